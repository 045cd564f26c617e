"""Takes one attempt from a launched agent to its result, both in a pod and in a local run."""

import signal
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from jangar.comms.artifacts.keys import EVENTS_ARTIFACT
from jangar.comms.contracts.result import ArtifactResult, RunResult, outputs_fit
from jangar.comms.message import Message, Origin
from jangar.comms.outbox import FILE_NAME, Outbox
from jangar.runner.attempt import results
from jangar.runner.budgets.meter import UsageMeter
from jangar.runner.delivery import artifacts
from jangar.runner.delivery.artifacts import Upload
from jangar.runner.delivery.conversation import ConversationWriter
from jangar.runner.delivery.log_files import LogFile
from jangar.runner.formats import FORMATS
from jangar.runner.formats.messages import AgentMessage, AgentReport
from jangar.runner.identity import subject_prefix
from jangar.runner.launch import Launch
from jangar.runner.masking.masker import Masker
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.output import TextOutput, output_for
from jangar.runner.process.pipe_reader import PipeReader

if TYPE_CHECKING:
    from jangar.runner.delivery.publisher import Publisher
    from jangar.runner.tools.service import ToolService


class AttemptHost(Protocol):
    """What differs between a pod and a local run."""

    #: False when there is nowhere to send messages.
    can_publish: bool

    def log(self, message: Message) -> None:
        """Logs a message. This is called before the message is added to the outbox."""

    def start_publisher(self, outbox: Outbox) -> "Publisher": ...

    def finish(self, publisher: "Publisher", uploads: list[Upload]) -> None:
        """Waits until the publisher has sent everything, or until this host's time limit."""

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
            origin, prefix, caps, host.log, self._events, self._outbox
        )
        self._publisher: Publisher | None = None

    def run(self) -> RunResult:
        conversation = self._conversation
        conversation.write(results.task_message(self._launch.spec, self._masker))
        collected: list[Upload | ArtifactResult] = []
        if isinstance(agent := self._launch.agent, AgentProcess):
            result = self._supervise(agent)
            collected = self._collect_artifacts()
        else:
            self._start_publisher()
            result = results.start_failure(agent, self._masker)
        conversation.write_last(
            results.final_message(result, conversation.dropped, conversation.omitted)
        )
        collected.append(artifacts.builtin_artifact(EVENTS_ARTIFACT, self._events, self._origin))

        uploads = [each for each in collected if isinstance(each, Upload)]
        for upload in uploads:
            self._resources.enter_context(upload.file)
        if self._publisher:
            # Report once now, because the runner may be killed while it waits for NATS.
            self._host.report(self._with_delivery_status(result, collected))
            self._host.finish(self._publisher, uploads)
        return self._with_delivery_status(result, collected)

    def _supervise(self, agent: AgentProcess) -> RunResult:
        launch, parser = self._launch, self._launch.format.new_parser()
        if (name := launch.spec["outputFormat"]) not in FORMATS:
            self._write_status(
                f'This runner does not know the format "{name}", and keeps the output as text'
            )
        meter = UsageMeter(launch, agent, parser)
        stdout = output_for(parser, self._masker, self._log.write)
        stderr = TextOutput(parser, self._masker, self._log.write, stderr=True)
        reader = PipeReader(agent, stdout, stderr, self._conversation, meter.while_reading)
        self._start_publisher()
        tools = None if agent.has_ended and reader.is_at_eof else self._start_tools(agent, meter)
        kill_after = launch.limits.kill_after_seconds
        exit_ = agent.supervise(launch.signals, meter.watchdog, kill_after, reader.wait_for_eof)
        outputs = tools.stop() if tools else {}
        try:
            reader.stop()
        except Exception as error:
            return replace(results.runner_failure(error, self._masker), usage=meter.report().usage)
        report = self._with_outputs(meter.report(), outputs)
        for note in launch.budget.unchecked_limits(report):
            self._write_status(note)
        return results.result_of(exit_, report, stderr.tail, launch.budget, self._masker)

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

    def _start_tools(self, agent: AgentProcess, meter: UsageMeter) -> "ToolService":
        # This import is slow, so it waits until the agent is running.
        from jangar.runner.tools.service import ToolService

        return ToolService(
            self._launch.socket,
            self._launch.env,
            self._origin,
            self._masker,
            agent.stdin,
            record=lambda message: self._conversation.record([message], agent),
            on_activity=meter.watchdog.record_activity,
        )

    def _with_outputs(self, report: AgentReport, tool_outputs: dict[str, str]) -> AgentReport:
        if outputs_fit(outputs := report.outputs | tool_outputs):
            return replace(report, outputs=outputs)
        self._write_status(
            "The outputs of `agent-runner output` were not set: there are too many in all"
        )
        return report

    def _start_publisher(self) -> None:
        if self._outbox:
            self._publisher = self._host.start_publisher(self._outbox)
            self._conversation.on_queued = self._publisher.wake
            self._publisher.wake()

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
