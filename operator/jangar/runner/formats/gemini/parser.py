"""The `gemini` format: Gemini CLI's `--output-format stream-json`."""

import re
from typing import Final

from jangar.runner.formats.events import (
    EventParser,
    StreamEvent,
    as_label,
    as_text,
    error_message,
    error_text,
    status_message,
    text_messages,
)
from jangar.runner.formats.messages import AgentMessage, AgentReport
from jangar.runner.formats.tokens import TokenCounts, TokensByModel, count_in, usage_of

#: A longer reply becomes several messages.
MAX_MESSAGE_CHARS: Final = 1024 * 1024

#: Matches an exception as Node.js prints it, such as "TerminalQuotaError: You exceeded…".
_EXCEPTION: Final = re.compile(r"(?<!\S)\w{0,60}Error: \S.*")


class GeminiParser(EventParser):
    def __init__(self) -> None:
        super().__init__()
        self._report = AgentReport(is_unfinished=True)
        #: Text arrives in pieces, which are joined into one message when another event follows.
        self._deltas: list[str] = []
        self._delta_chars = 0
        self._last_error = ""

    def read(self, event: StreamEvent) -> list[AgentMessage] | None:
        match event:
            case {"type": "message", "role": "assistant", "content": str(text)}:
                self._deltas.append(text)
                self._delta_chars += len(text)
                continues = event.get("delta") and self._delta_chars < MAX_MESSAGE_CHARS
                return [] if continues else self.flush()
        messages = self._read_other(event)
        return None if messages is None else self.flush() + messages

    def observe_text(self, text: str) -> None:
        if exception := _EXCEPTION.search(text):
            self._last_error = exception[0].strip()

    def flush(self) -> list[AgentMessage]:
        messages = text_messages("".join(self._deltas))
        self._deltas, self._delta_chars = [], 0
        self._report.answer = messages[0].content if messages else self._report.answer
        return messages

    def report(self) -> AgentReport:
        # The result often says only that the error is unknown, and the cause is in a stack trace.
        failure = self._report.failure
        if failure is not None and self._last_error and (not failure or "unknown error" in failure):
            self._report.failure = self._last_error
        return self._report

    def _read_other(self, event: StreamEvent) -> list[AgentMessage] | None:
        match event:
            case {"type": "init", "model": str(model)}:
                self._report.is_unfinished, self._report.is_over = True, False
                session = self._report.session = as_label(event.get("session_id"))
                return [
                    status_message(f"Gemini CLI started with {model}", model=model, session=session)
                ]
            case {"type": "message", "role": "user", "content": str(text)}:
                return [AgentMessage("user", "message", text)]
            case {"type": "tool_use", "tool_id": str(call_id), "tool_name": str(tool)}:
                return [self.calls.call(call_id, tool, event.get("parameters"))]
            case {"type": "tool_result", "tool_id": str(call_id), "status": status}:
                output = as_text(event.get("output")) or error_text(event.get("error"))
                return [self.calls.result(call_id, output, failed=status != "success")]
            case {"type": "error", "message": str(text)}:
                self._last_error = text
                return [error_message(text)]
            case {"type": "result", "status": str(status)}:
                return self._end(event, succeeded=status == "success")
        return None

    def _end(self, result: StreamEvent, *, succeeded: bool) -> list[AgentMessage]:
        report = self._report
        if isinstance(stats := result.get("stats"), dict):
            for model, tokens in _by_model(stats).items():
                report.unpriced[model] = report.unpriced.get(model, TokenCounts()) + tokens
            report.usage = usage_of(report.unpriced.values())
        report.is_unfinished, report.is_over = False, True
        report.failure = None if succeeded else error_text(result.get("error"))
        return [] if succeeded else [status_message(f"The turn failed: {self.report().failure}")]


def _by_model(stats: StreamEvent) -> TokensByModel:
    if isinstance(models := stats.get("models"), dict) and models:
        return {as_label(model): _tokens(each) for model, each in models.items()}
    return {None: _tokens(stats)}


def _tokens(stats: object) -> TokenCounts:
    read, written = count_in(stats, "input_tokens"), count_in(stats, "output_tokens")
    thinking = max(0, count_in(stats, "total_tokens") - read - written)
    return TokenCounts(read, count_in(stats, "cached"), output=written, unlisted=thinking)
