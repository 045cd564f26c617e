"""One attempt, from a launched agent to its result. It is the same in a pod and on a laptop."""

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
from jangar.runner.budgets.meter import Meter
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
    publishes: bool

    def log(self, message: Message) -> None:
        """Sees each message before the outbox does."""

    def start_courier(self, outbox: Outbox) -> "Publisher": ...

    def finish(self, courier: "Publisher", uploads: list[Upload]) -> None:
        """Waits for the courier as long as is right here."""

    def describe(self, upload: Upload, outage: str) -> ArtifactResult | None:
        """The entry in the result, if it gets one."""

    def report(self, result: RunResult) -> None:
        """Sees the result as soon as the agent has ended, and again when all is sent."""


def run_attempt(
    launch: Launch, origin: Origin, masker: Masker, host: AttemptHost, state: Callable[[], Path]
) -> RunResult:
    """Never raises, and never leaves the agent running."""
    try:
        with ExitStack() as resources:
            result = _Attempt(launch, origin, masker, host, state(), resources).run()
    except Exception as error:
        if isinstance(launch.agent, AgentProcess):
            launch.agent.signal(signal.SIGKILL)
        result = results.crashed(error, masker)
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
        # A flood of output leaves half of the cap to the artifacts that the provider declares.
        log_max_bytes = min(limits.artifact_max_bytes, caps["artifactBytes"] // 2)
        self._log = resources.enter_context(closing(LogFile(state, log_max_bytes)))
        self._events = resources.enter_context(closing(LogFile(state, limits.artifact_max_bytes)))
        self._outbox = None
        if host.publishes:
            outbox = _open_outbox(state, limits.outbox_max_bytes)
            self._outbox = resources.enter_context(closing(outbox))
        prefix = subject_prefix(origin, launch.env)
        self._conversation = ConversationWriter(
            origin, prefix, caps, host.log, self._events, self._outbox
        )
        self._courier: Publisher | None = None

    def run(self) -> RunResult:
        conversation = self._conversation
        conversation.tell(results.opening(self._launch.spec, self._masker))
        found: list[Upload | ArtifactResult] = []
        if isinstance(agent := self._launch.agent, AgentProcess):
            result = self._follow(agent)
            found = self._collect_artifacts()
        else:
            self._start_courier()
            result = results.never_started(agent, self._masker)
        conversation.conclude(results.closing(result, conversation.dropped, conversation.omitted))
        found.append(artifacts.own(EVENTS_ARTIFACT, self._events, self._origin))

        uploads = [each for each in found if isinstance(each, Upload)]
        for upload in uploads:
            self._resources.enter_context(upload.file)
        if self._courier:
            self._host.report(self._accounted(result, found))  # In case the wait is cut short.
            self._host.finish(self._courier, uploads)
        return self._accounted(result, found)

    def _follow(self, agent: AgentProcess) -> RunResult:
        launch, parser = self._launch, self._launch.format.new_parser()
        if (name := launch.spec["outputFormat"]) not in FORMATS:
            self._tell(
                f'This runner does not know the format "{name}", and keeps the output as text'
            )
        meter = Meter(launch, agent, parser)
        stdout = output_for(parser, self._masker, self._log.write)
        stderr = TextOutput(parser, self._masker, self._log.write, stderr=True)
        listener = PipeReader(agent, stdout, stderr, self._conversation, meter.hearing)
        self._start_courier()
        tools = None if agent.has_ended and listener.is_silent else self._start_tools(agent, meter)
        kill_after = launch.limits.kill_after_seconds
        exit_ = agent.supervise(
            launch.signals, meter.watchdog, kill_after, listener.wait_for_silence
        )
        outputs = tools.stop() if tools else {}
        try:
            listener.stop()
        except Exception as error:
            return replace(results.crashed(error, self._masker), usage=meter.report().usage)
        report = self._with_outputs(meter.report(), outputs)
        for spot in launch.budget.blind_spots(report):
            self._tell(spot)
        return results.judge(exit_, report, stderr.tail, launch.budget, self._masker)

    def _collect_artifacts(self) -> list[Upload | ArtifactResult]:
        found = artifacts.collect(self._launch, self._origin, self._log, self._masker)
        if self._courier:
            found = artifacts.within_caps(found, self._launch.caps, self._conversation.tell_of)
        for each in found:
            if isinstance(each, ArtifactResult) and each.error:
                self._tell(f'The artifact "{each.name}" was not kept: {each.error}')
            elif isinstance(each, Upload) and each.flaw:
                self._tell(f'Of the artifact "{each.name}", {each.flaw}')
        return found

    def _start_tools(self, agent: AgentProcess, meter: Meter) -> "ToolService":
        from jangar.runner.tools.service import ToolService  # late, as the courier is

        return ToolService(
            self._launch.socket,
            self._launch.env,
            self._origin,
            self._masker,
            agent.stdin,
            record=lambda said: self._conversation.record([said], agent),
            show_life=meter.watchdog.saw_life,
        )

    def _with_outputs(self, report: AgentReport, of_tools: dict[str, str]) -> AgentReport:
        if outputs_fit(outputs := report.outputs | of_tools):
            return replace(report, outputs=outputs)
        self._tell("The outputs of `agent-runner output` were not set: there are too many in all")
        return report

    def _start_courier(self) -> None:
        if self._outbox:
            self._courier = self._host.start_courier(self._outbox)
            self._conversation.on_queued = self._courier.wake
            self._courier.wake()

    def _tell(self, text: str) -> None:
        self._conversation.tell(AgentMessage("system", "status", self._masker.text(text)))

    def _accounted(self, result: RunResult, found: list[Upload | ArtifactResult]) -> RunResult:
        outage = "NATS is not configured"
        if self._courier:
            outage = str(self._courier.outage or "the runner ran out of time")
            sent, dropped = self._courier.sent, self._conversation.dropped
            undelivered = max(0, self._conversation.length - sent - dropped)
            result = replace(result, sent=sent, undelivered=undelivered, dropped=dropped)
            if undelivered and (fault := self._courier.fault_of_credentials):
                told = self._masker.text(f"{undelivered} messages were not published: {fault}")
                result = replace(result, message=f"{result.message}\n{told}")
        entries = [self._host.describe(a, outage) if isinstance(a, Upload) else a for a in found]
        mask = self._masker.value
        masked = [replace(a, url=mask(a.url), error=mask(a.error)) for a in entries if a]
        return replace(result, artifacts=masked)
