"""The `opencode` format: the events of `opencode run --format json`."""

from jangar.runner.formats.events import (
    Event,
    EventParser,
    as_text,
    error_text,
    fault,
    spoken,
    thought,
)
from jangar.runner.formats.messages import AgentMessage, AgentReport
from jangar.runner.formats.tokens import TokenCounts, cost_in, count_in, usage_of


class OpenCodeParser(EventParser):
    def __init__(self) -> None:
        super().__init__()
        self._report = AgentReport(is_unfinished=True)
        self._tokens = TokenCounts()
        self._cost = 0.0

    def read(self, event: Event) -> list[AgentMessage] | None:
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
                return spoken(text)
            case {"type": "reasoning", "part": {"text": str(text)}}:
                return thought(text)
            case {
                "type": "tool_use",
                "part": {"callID": str(call_id), "tool": str(tool), "state": dict(state)},
            }:
                call = self.calls.call(call_id, tool, state.get("input"))
                return [call, self._result(call_id, state)]
            case {"type": "error", "error": error}:
                self._report.failure = error_text(error)
                return [fault(self._report.failure)]
        return None

    def report(self) -> AgentReport:
        return self._report

    def _result(self, call_id: str, state: Event) -> AgentMessage:
        metadata = state.get("metadata")
        return self.calls.result(
            call_id,
            as_text(state.get("output")) or error_text(state.get("error")),
            failed=state.get("status") == "error",
            exit_code=metadata.get("exit") if isinstance(metadata, dict) else None,
        )

    def _count(self, step: Event) -> None:
        tokens, report = _tokens(step.get("tokens")), self._report
        self._tokens += tokens
        if cost := cost_in(step, "cost"):
            self._cost += cost
        else:  # It reports 0 for a model whose price it does not know.
            report.unpriced[None] = report.unpriced.get(None, TokenCounts()) + tokens
        report.usage = usage_of([self._tokens], [self._cost or None])


def _tokens(figures: object) -> TokenCounts:
    cache = figures.get("cache") if isinstance(figures, dict) else None
    cached, written = count_in(cache, "read"), count_in(cache, "write")
    output = count_in(figures, "output") + count_in(figures, "reasoning")
    return TokenCounts(count_in(figures, "input") + cached + written, cached, written, output)
