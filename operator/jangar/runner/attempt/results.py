"""Deciding how an attempt ended, and the messages that open and close its conversation."""

import shlex
import signal
from collections.abc import Mapping, Sequence
from typing import Any, Final

from jangar.comms.contracts import result as reasons
from jangar.comms.contracts.outputs import ANSWER_OUTPUT
from jangar.comms.contracts.result import RunResult, read_session
from jangar.comms.contracts.runspec import RunnerSpec
from jangar.comms.message import ATTEMPT, FINAL, FORMAT
from jangar.runner.budgets.budget import AttemptBudget
from jangar.runner.errors import BinaryNotFound, CannotStart, SetupFailed, Stopped
from jangar.runner.formats import FORMATS
from jangar.runner.formats.messages import AgentMessage, AgentReport
from jangar.runner.masking.masker import Masker
from jangar.runner.process.agent import AgentExit

#: This is the exit code of timeout(1).
TIMEOUT_EXIT_CODE: Final = 124
#: A longer answer is truncated in the outputs. The conversation has all of it.
MAX_ANSWER_BYTES: Final = 16 * 1024
_MAX_CAUSE_CHARS: Final = 1000


def result_of(
    exit_: AgentExit,
    report: AgentReport,
    stderr: Sequence[str],
    budget: AttemptBudget,
    masker: Masker,
) -> RunResult:
    if (stop := exit_.deadline_passed) and stop.was_over and not report.is_unfinished:
        exit_ = AgentExit(0, None, None)  # It was only slow to exit, so its output decides.
    elif stop and stop.was_over and report.failure is not None:
        exit_ = AgentExit(1, None, None)
    code = exit_.code
    # An exceeded budget fails the attempt even if the agent ended before it could be stopped.
    if overspending := _overspending(report, budget):
        reason, code, cause, stderr = reasons.BUDGET_EXCEEDED, code or 1, overspending, ()
    elif exit_.deadline_passed:
        reason, code = exit_.deadline_passed.reason, TIMEOUT_EXIT_CODE
        cause = exit_.deadline_passed.message
    elif exit_.stopped_by:
        reason, code = reasons.TERMINATED, code or 128 + exit_.stopped_by
        cause = f"The run was stopped by {_signal_name(exit_.stopped_by)}"
    elif report.failure is not None:
        reason, code = reasons.AGENT_FAILED, code or 1
        cause = _one_line(report.failure, masker) or "The agent said that it failed"
    elif exit_.status < 0:
        reason = reasons.AGENT_FAILED
        cause = f"The agent was killed by {_signal_name(-exit_.status)}"
    elif code:
        reason, cause = reasons.AGENT_FAILED, f"The agent exited with code {code}"
    elif report.is_unfinished:
        reason, code = reasons.AGENT_FAILED, 1
        cause = (
            "The agent's output ends without a result: it was cut short, or is of another format"
        )
    else:
        reason, cause, stderr = reasons.COMPLETED, "The agent finished", ()
    return RunResult(
        exit_code=code,
        reason=reason,
        message="\n".join([cause, *stderr]),
        fatal=report.fatal and reason != reasons.TERMINATED,
        outputs=masker.value(report.outputs) | _answer(report, masker),
        usage=report.usage,
        session=read_session(masker.value(report.session)),
    )


def start_failure(error: CannotStart, masker: Masker) -> RunResult:
    if isinstance(error, Stopped):
        return RunResult(error.exit_code, reasons.TERMINATED, str(error))
    if isinstance(error, SetupFailed):
        message = f"{_one_line(str(error), masker)}\n{masker.text(error.output)}".rstrip()
        return RunResult(error.exit_code, reasons.SETUP_FAILED, message, fatal=True)
    reason = (
        reasons.BINARY_NOT_FOUND if isinstance(error, BinaryNotFound) else reasons.RUNNER_FAILED
    )
    return RunResult(error.exit_code, reason, _one_line(str(error), masker), fatal=True)


def runner_failure(error: Exception, masker: Masker) -> RunResult:
    cause = _one_line(f"The runner failed: {type(error).__name__}: {error}", masker)
    return RunResult(CannotStart.exit_code, reasons.RUNNER_FAILED, cause)


def task_message(spec: RunnerSpec, env: Mapping[str, str], masker: Masker) -> AgentMessage:
    work = spec["implementation"]
    task = work["text"] or shlex.join(masker.value(spec["command"]))
    if criteria := work.get("acceptanceCriteria"):
        task += "\n\nAcceptance criteria:\n" + "\n".join(f"- {each}" for each in criteria)
    name = spec["outputFormat"]
    attrs: dict[str, Any] = {FORMAT: name if name in FORMATS else "text"}
    if (number := env.get("JANGAR_ATTEMPT", "")).isdecimal():
        attrs[ATTEMPT] = int(number)
    return AgentMessage("user", "message", masker.text(task), attrs=attrs)


def final_message(result: RunResult, dropped: int = 0, omitted: int = 0) -> AgentMessage:
    content = result.message.partition("\n")[0]
    attrs: dict[str, Any] = {
        FINAL: True,
        "succeeded": result.succeeded,
        "exitCode": result.exit_code,
        "reason": result.reason,
    }
    if result.usage:
        attrs["usage"] = result.usage
    if dropped:
        attrs["dropped"] = dropped
        content += f" (the outbox was full, and dropped {dropped} messages)"
    if omitted:
        attrs["omitted"] = omitted
        content += f" ({omitted} messages were over the cap, and were left out)"
    return AgentMessage("system", "status", content, attrs=attrs)


def _overspending(report: AgentReport, budget: AttemptBudget) -> str | None:
    self_stopped = "The agent stopped at its limit of cost" if report.is_out_of_budget else None
    return budget.overspending(report.usage) or self_stopped


def _answer(report: AgentReport, masker: Masker) -> dict[str, str]:
    if not report.answer:
        return {}
    answer = masker.text(report.answer).encode()
    if len(answer) > MAX_ANSWER_BYTES:
        return {ANSWER_OUTPUT: answer[: MAX_ANSWER_BYTES - 3].decode(errors="ignore") + "…"}
    return {ANSWER_OUTPUT: answer.decode()}


def _one_line(text: str, masker: Masker) -> str:
    # Mask before truncating, because the masker would not recognise half of a secret.
    return " ".join(masker.text(text).split())[:_MAX_CAUSE_CHARS]


def _signal_name(number: int) -> str:
    return next((each.name for each in signal.Signals if each == number), f"signal {number}")
