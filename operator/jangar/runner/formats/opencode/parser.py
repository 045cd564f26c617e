"""The `opencode` format: the events of `opencode run --format json`."""

from dataclasses import replace

from jangar.runner.formats.events import (
    EventParser,
    StreamEvent,
    as_label,
    as_text,
    error_message,
    error_text,
    text_messages,
    thinking_messages,
)
from jangar.runner.formats.messages import AgentMessage, AgentReport
from jangar.runner.formats.tokens import TokenCounts, cost_in, count_in, usage_of


class OpenCodeParser(EventParser):
    def __init__(self) -> None:
        super().__init__()
        self._report = AgentReport(is_unfinished=True)
        self._tokens = TokenCounts()
        self._cost = 0.0
        self._step_has_calls = False
        #: Why the newest step ended, if that was before the model had finished its answer.
        self._cut_short_by: str | None = None

    def read(self, event: StreamEvent) -> list[AgentMessage] | None:
        report = self._report
        report.session = report.session or as_label(event.get("sessionID"))
        match event:
            case {"type": "step_start"}:
                report.is_unfinished, report.is_over = True, False
                self._step_has_calls, self._cut_short_by = False, None
                return []
            case {"type": "step_finish", "part": dict(step)}:
                self._count(step)
                reason = as_label(step.get("reason")) or "stop"
                report.is_unfinished = reason == "tool-calls"
                report.is_over = reason == "stop" and not self._step_has_calls
                self._step_has_calls = False
                self._cut_short_by = None if reason in ("stop", "tool-calls") else reason
                return []
            case {"type": "text", "part": {"text": str(text)}}:
                if text.strip():
                    # opencode 2 exits after its answer, with no `step_finish`.
                    report.answer, report.is_unfinished = text, self._step_has_calls
                return text_messages(text)
            case {"type": "reasoning", "part": {"text": str(text)}}:
                return thinking_messages(text)
            case {
                "type": "tool_use",
                "part": {"callID": str(call_id), "tool": str(tool), "state": dict(state)}
                | {"id": str(call_id), "tool": str(tool), "state": dict(state)},
            }:
                report.is_unfinished = self._step_has_calls = True
                call = self.calls.call(call_id, tool, state.get("input"))
                return [call, self._result(call_id, state)]
            case {"type": "error", "error": error}:
                report.failure = error_text(error)
                return [error_message(report.failure)]
        return None

    def observe_broken_event(self) -> None:
        """A text ends the work only if nothing follows it, and here something was cut off."""
        self._report.is_unfinished |= not self._report.is_over

    def report(self) -> AgentReport:
        if self._cut_short_by and self._report.failure is None:
            cause = (
                f'The model\'s last answer was cut short, with the reason "{self._cut_short_by}"'
            )
            return replace(self._report, failure=cause)
        return self._report

    def _result(self, call_id: str, state: StreamEvent) -> AgentMessage:
        metadata = state.get("metadata")
        return self.calls.result(
            call_id,
            as_text(state.get("output")) or error_text(state.get("error")),
            failed=state.get("status") == "error",
            exit_code=metadata.get("exit") if isinstance(metadata, dict) else None,
        )

    def _count(self, step: StreamEvent) -> None:
        tokens, report = _tokens(step.get("tokens")), self._report
        self._tokens += tokens
        if cost := cost_in(step, "cost"):
            self._cost += cost
        else:  # It reports 0 for a model whose price it does not know.
            report.unpriced[None] = report.unpriced.get(None, TokenCounts()) + tokens
        report.usage = usage_of([self._tokens], [self._cost or None])


def _tokens(counts: object) -> TokenCounts:
    cache = counts.get("cache") if isinstance(counts, dict) else None
    cached, written = count_in(cache, "read"), count_in(cache, "write")
    output = count_in(counts, "output") + count_in(counts, "reasoning")
    return TokenCounts(count_in(counts, "input") + cached + written, cached, written, output)
