"""Takes one attempt from a launched agent to its result, both in a pod and in a local run."""

import signal
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Final, Protocol

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.artifacts.keys import EVENTS_ARTIFACT
from jangar.comms.contracts.result import ArtifactResult, RunResult
from jangar.comms.message import Message, Origin
from jangar.comms.outbox import FILE_NAME, Outbox
from jangar.runner.attempt import results
from jangar.runner.attempt.supervision import Supervision
from jangar.runner.checkpoints.history import History
from jangar.runner.delivery import artifacts
from jangar.runner.delivery.artifacts import Upload
from jangar.runner.delivery.conversation import ConversationWriter
from jangar.runner.delivery.log_files import LogFile
from jangar.runner.errors import CannotStart
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.identity import subject_prefix
from jangar.runner.launch import Launch
from jangar.runner.masking.masker import Masker
from jangar.runner.process.agent import AgentProcess

if TYPE_CHECKING:
    from jangar.runner.checkpoints.keeper import WorkKeeper
    from jangar.runner.delivery.publisher import Publisher

#: The last checkpoint ends this long before the host's deadline, so that artifacts get a turn.
_ARTIFACT_SECONDS: Final = 2


class AttemptHost(Protocol):
    """What differs between a pod and a local run."""

    #: False when there is nowhere to send messages.
    can_publish: bool

    def log(self, message: Message) -> None:
        """Logs a message. This is called before the message is added to the outbox."""

    def start_publisher(self, outbox: Outbox) -> "Publisher": ...

    def finish(self, publisher: "Publisher", uploads: list[Upload]) -> None:
        """Waits until the publisher has sent everything, or until `deadline`."""

    def deadline(self) -> float:
        """Returns when to stop sending. It is first called once the agent has ended."""

    def describe(self, upload: Upload, last_error: str) -> ArtifactResult | None:
        """Returns the artifact's entry in the result, or None to leave it out."""

    def report(self, result: RunResult) -> None:
        """Records the result. This is called when the agent ends, and again when all is sent."""


def run_attempt(
    launch: Launch, origin: Origin, masker: Masker, host: AttemptHost, state: Callable[[], Path]
) -> RunResult:
    """Returns the attempt's result. It never raises, and never leaves the agent running."""
    try:
        with ExitStack() as resources:
            result = _Attempt(launch, origin, masker, host, state(), resources).run()
    except Exception as error:
        if isinstance(launch.agent, AgentProcess):
            launch.agent.signal(signal.SIGKILL)
        result = results.runner_failure(error, masker)
    host.report(result)
    return result


def _open_outbox(state: Path, max_bytes: int) -> Outbox:
    try:
        return Outbox(state / FILE_NAME, max_bytes)
    except sqlite3.Error:  # A full disk is no reason to kill an agent that is already running.
        return Outbox(None, max_bytes)


class _Attempt:
    def __init__(
        self,
        launch: Launch,
        origin: Origin,
        masker: Masker,
        host: AttemptHost,
        state: Path,
        resources: ExitStack,
    ) -> None:
        self._launch = launch
        self._origin = origin
        self._masker = masker
        self._host = host
        self._resources = resources
        limits, caps = launch.limits, launch.caps
        # The log may use only half of the cap, so that the declared artifacts still have room.
        log_max_bytes = min(limits.artifact_max_bytes, caps["artifactBytes"] // 2)
        self._log = resources.enter_context(closing(LogFile(state, log_max_bytes)))
        self._events = resources.enter_context(closing(LogFile(state, limits.artifact_max_bytes)))
        self._outbox = None
        if host.can_publish:
            outbox = _open_outbox(state, limits.outbox_max_bytes)
            self._outbox = resources.enter_context(closing(outbox))
        prefix = subject_prefix(origin, launch.env)
        self._conversation = ConversationWriter(
            origin, prefix, caps, self._log_message, self._events, self._outbox
        )
        self._publisher: Publisher | None = None
        self._state = state
        self._keeper: WorkKeeper | None = None
        restore = launch.checkpoints.get("restore") if launch.checkpoints else None
        self._task = results.task_message(launch.spec, launch.env, masker)
        is_new_task = bool(restore and restore["hasInstruction"])
        self._history = History(self._task.content, launch.earlier, is_new_task=is_new_task)

    def run(self) -> RunResult:
        conversation = self._conversation
        conversation.write(self._task)
        collected: list[Upload | ArtifactResult] = []
        clone = self._launch.workspace.clone
        for warning in (*(clone.warnings if clone else ()), *self._launch.warnings):
            self._write_status(warning)
        for message in self._launch.setup.messages() if self._launch.setup else ():
            conversation.write(replace(message, content=self._masker.text(message.content)))
        if isinstance(agent := self._launch.agent, CannotStart):
            self._start_publisher()
            result = results.start_failure(agent, self._masker)
        else:
            supervision = Supervision(
                self._launch,
                self._origin,
                self._masker,
                conversation,
                self._log,
                self._state,
                self._write_status,
                self._start_services,
            )
            result = supervision.run(agent)
            collected = self._collect_artifacts()
        if self._keeper:
            self._keeper.stop()
        conversation.write_last(
            results.final_message(result, conversation.dropped, conversation.omitted)
        )
        collected.append(artifacts.builtin_artifact(EVENTS_ARTIFACT, self._events, self._origin))

        uploads = [each for each in collected if isinstance(each, Upload)]
        for upload in uploads:
            self._resources.enter_context(upload.file)
        if keeper := self._keeper:
            unfinished = replace(result, checkpoint=keeper.unfinished_checkpoint)
            self._host.report(self._with_delivery_status(unfinished, collected))
            keeper.finish(result, self._is_out_of_time)
            result = replace(result, checkpoint=keeper.checkpoint)
        if self._publisher:
            # Report once now, because the runner may be killed while it waits for NATS.
            self._host.report(self._with_delivery_status(result, collected))
            self._host.finish(self._publisher, uploads)
        return self._with_delivery_status(result, collected)

    def _collect_artifacts(self) -> list[Upload | ArtifactResult]:
        collected = artifacts.collect(self._launch, self._origin, self._log, self._masker)
        if self._publisher:
            collected = artifacts.within_caps(
                collected, self._launch.caps, self._conversation.report_cap
            )
        for each in collected:
            if isinstance(each, ArtifactResult) and each.error:
                self._write_status(f'The artifact "{each.name}" was not kept: {each.error}')
            elif isinstance(each, Upload) and each.warning:
                self._write_status(f'Of the artifact "{each.name}", {each.warning}')
        return collected

    def _start_publisher(self) -> None:
        if self._outbox and not self._publisher:
            self._publisher = self._host.start_publisher(self._outbox)
            self._conversation.on_queued = self._publisher.wake
            self._publisher.wake()

    def _start_services(self) -> "WorkKeeper | None":
        self._start_publisher()
        launch = self._launch
        if self._keeper is None and (launch.checkpoints or launch.workspace.clone):
            from jangar.runner.checkpoints.keeper import WorkKeeper

            self._keeper = WorkKeeper(
                launch, self._origin, self._masker, self._state, self._history, self._write_status
            )
        return self._keeper

    def _log_message(self, message: Message) -> None:
        self._host.log(message)
        self._history.observe(message)

    def _is_out_of_time(self) -> bool:
        return SYSTEM_CLOCK.monotonic() > self._host.deadline() - _ARTIFACT_SECONDS

    def _write_status(self, text: str) -> None:
        self._conversation.write(AgentMessage("system", "status", self._masker.text(text)))

    def _with_delivery_status(
        self, result: RunResult, collected: list[Upload | ArtifactResult]
    ) -> RunResult:
        last_error = "NATS is not configured"
        if self._publisher:
            last_error = str(self._publisher.last_error or "the runner ran out of time")
            sent, dropped = self._publisher.sent, self._conversation.dropped
            undelivered = max(0, self._conversation.length - sent - dropped)
            result = replace(result, sent=sent, undelivered=undelivered, dropped=dropped)
            if undelivered and (error := self._publisher.credentials_error):
                note = self._masker.text(f"{undelivered} messages were not published: {error}")
                result = replace(result, message=f"{result.message}\n{note}")
        entries = [
            self._host.describe(a, last_error) if isinstance(a, Upload) else a for a in collected
        ]
        mask = self._masker.value
        masked = [replace(a, url=mask(a.url), error=mask(a.error)) for a in entries if a]
        return replace(result, artifacts=masked)
