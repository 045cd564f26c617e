"""The `opencode` format: the events of `opencode run --format json`."""

from jangar.runner.formats.events import (
    EventParser,
    StreamEvent,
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

    def read(self, event: StreamEvent) -> list[AgentMessage] | None:
        match event:
            case {"type": "step_start"}:
                self._report.is_unfinished = True
                return []
            case {"type": "step_finish", "part": dict(step)}:
                self._count(step)
                self._report.is_unfinished = step.get("reason") == "tool-calls"
                return []
            case {"type": "text", "part": {"text": str(text)}}:
                self._report.answer = text if text.strip() else self._report.answer
                return text_messages(text)
            case {"type": "reasoning", "part": {"text": str(text)}}:
                return thinking_messages(text)
            case {
                "type": "tool_use",
                "part": {"callID": str(call_id), "tool": str(tool), "state": dict(state)},
            }:
                call = self.calls.call(call_id, tool, state.get("input"))
                return [call, self._result(call_id, state)]
            case {"type": "error", "error": error}:
                self._report.failure = error_text(error)
                return [error_message(self._report.failure)]
        return None

    def report(self) -> AgentReport:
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
