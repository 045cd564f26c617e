"""Follows the agent from its start to its end: its output, its tools and its budget."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from jangar.comms.contracts.outputs import QUESTION_OUTPUT
from jangar.comms.contracts.result import (
    AGENT_FAILED,
    COMPLETED,
    WAITING_FOR_INPUT,
    RunResult,
    outputs_fit,
    read_session,
)
from jangar.comms.message import Origin
from jangar.runner.attempt import results
from jangar.runner.budgets.meter import UsageMeter
from jangar.runner.delivery.conversation import ConversationWriter
from jangar.runner.delivery.log_files import LogFile
from jangar.runner.errors import CannotStart
from jangar.runner.formats import FORMATS
from jangar.runner.formats.messages import AgentReport
from jangar.runner.invocation import Invocation
from jangar.runner.launch import Launch
from jangar.runner.masking.masker import Masker
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.output import TextOutput, output_for
from jangar.runner.process.pipe_reader import PipeReader
from jangar.runner.process.watchdog import EXIT_OVERDUE

if TYPE_CHECKING:
    from jangar.runner.checkpoints.keeper import WorkKeeper
    from jangar.runner.tools.service import ToolService


class Supervision:
    def __init__(
        self,
        launch: Launch,
        origin: Origin,
        masker: Masker,
        conversation: ConversationWriter,
        log: LogFile,
        state: Path,
        write_status: Callable[[str], None],
        start_services: Callable[[], "WorkKeeper | None"],
    ) -> None:
        """`start_services` has slow imports, so it is called once the output is being read."""
        self._launch, self._origin, self._masker = launch, origin, masker
        self._conversation, self._log, self._start_services = conversation, log, start_services
        self._state, self._write_status = state, write_status
        self._question: str | None = None

    def run(self, agent: AgentProcess | None) -> RunResult:
        """Returns the result, which keeps the outputs of a checkpoint that was restored."""
        result = self._run_agent(self._launch.invocations, agent) if agent else self._skip_agent()
        if agent and self._launch.spec.get("checks"):
            result = self._run_checks(result)
        outputs = (self._launch.earlier["outputs"] if self._launch.earlier else {}) | result.outputs
        result = replace(result, outputs=outputs) if outputs_fit(outputs) else result
        if self._question and result.reason == WAITING_FOR_INPUT:
            return replace(result, outputs=result.outputs | {QUESTION_OUTPUT: self._question})
        return result

    def _skip_agent(self) -> RunResult:
        self._start_services()
        session = read_session(self._launch.earlier and self._launch.earlier["session"])
        message = "The earlier attempt's work was restored to be pushed, and the agent did not run"
        return RunResult(0, COMPLETED, message, session=session)

    def _run_checks(self, result: RunResult) -> RunResult:
        from jangar.runner.checks.heartbeats import sending_heartbeats
        from jangar.runner.checks.rounds import CheckRounds

        def go_on(ways: list[Invocation], before: RunResult) -> RunResult:
            after = self._run_agent(ways, spent=before.usage)
            outputs = before.outputs | after.outputs
            return replace(after, outputs=outputs) if outputs_fit(outputs) else after

        @contextmanager
        def while_checking() -> Iterator[None]:
            keeper = self._start_services()
            with (
                sending_heartbeats(self._launch.env, self._origin),
                keeper.paused() if keeper else nullcontext(),
            ):
                yield

        write, log = self._conversation.write, self._log.write
        return CheckRounds(self._launch, self._masker, self._state, write, log, while_checking).run(
            result, go_on
        )

    def _run_agent(
        self,
        ways: Sequence[Invocation],
        agent: AgentProcess | None = None,
        spent: dict[str, float] | None = None,
    ) -> RunResult:
        """Runs the agent in the first way that its CLI accepts. `agent` is that one, if started."""
        first, *fallbacks = ways
        try:
            agent = agent or first.start(self._launch.paths.workspace, self._launch.format)
        except CannotStart as error:
            return replace(results.start_failure(error, self._masker), usage=spent)
        try:
            result = self._follow(agent, first, spent)
        except Exception:
            agent.signal(signal.SIGKILL)
            raise
        # A CLI that refuses a session ends without naming one, and has spent nothing.
        is_refused = result.reason == AGENT_FAILED and result.session is None
        return self._run_agent(fallbacks, spent=spent) if fallbacks and is_refused else result

    def _follow(
        self, agent: AgentProcess, invocation: Invocation, spent: dict[str, float] | None
    ) -> RunResult:
        launch, parser = self._launch, self._launch.format.new_parser()
        if invocation.session:
            parser.earlier_tokens = invocation.session.earlier_tokens
        if invocation.note:
            self._write_status(invocation.note)
        if (name := launch.spec["outputFormat"]) not in FORMATS:
            self._write_status(
                f'This runner does not know the format "{name}", and keeps the output as text'
            )
        meter = UsageMeter(launch, agent, parser, spent)
        stdout = output_for(parser, self._masker, self._log.write)
        stderr = TextOutput(parser, self._masker, self._log.write, stderr=True)
        reader = PipeReader(agent, stdout, stderr, self._conversation, meter.while_reading)
        if keeper := self._start_services():
            keeper.watch(meter, invocation)
        is_gone = agent.has_ended and reader.is_at_eof
        needs_tools = invocation.repeated_mail or not is_gone
        tools = self._start_tools(agent, invocation, meter, keeper) if needs_tools else None
        kill_after = launch.limits.kill_after_seconds
        exit_ = agent.supervise(launch.signals, meter.watchdog, kill_after, reader.wait_for_eof)
        if keeper:
            keeper.release_messages()
        outputs = tools.stop() if tools else {}
        try:
            reader.stop()
        except Exception as error:
            return replace(results.runner_failure(error, self._masker), usage=meter.report().usage)
        report = self._with_outputs(meter.report(), outputs)
        report = keeper.with_saved_usage(report) if keeper else report
        if exit_.deadline_passed and exit_.deadline_passed.was_over:
            self._write_status(EXIT_OVERDUE)
        for note in launch.budget.unchecked_limits(report):
            self._write_status(note)
        return results.result_of(exit_, report, stderr.tail, launch.budget, self._masker)

    def _start_tools(
        self,
        agent: AgentProcess,
        invocation: Invocation,
        meter: UsageMeter,
        keeper: "WorkKeeper | None",
    ) -> "ToolService":
        # This import is slow, so it waits until the agent is running.
        from jangar.runner.tools.service import ToolService

        def park(question: str) -> None:
            self._question = question
            meter.watchdog.stop_now(
                WAITING_FOR_INPUT, "The agent was stopped to wait for an answer"
            )

        earlier = self._launch.earlier
        return ToolService(
            self._launch.socket,
            self._launch.env,
            self._origin,
            self._masker,
            agent.stdin,
            record=lambda message: self._conversation.record([message], agent),
            on_activity=meter.watchdog.record_activity,
            keep_mail=keeper.keep_message if keeper else None,
            repeated_mail=invocation.repeated_mail,
            earlier_messages=earlier["messages"] if earlier else {},
            park=park if self._launch.checkpoints else None,
        )

    def _with_outputs(self, report: AgentReport, tool_outputs: dict[str, str]) -> AgentReport:
        if outputs_fit(outputs := report.outputs | tool_outputs):
            return replace(report, outputs=outputs)
        self._write_status(
            "The outputs of `agent-runner output` were not set: there are too many in all"
        )
        return report
