"""What the coding agents' formats share: one JSON event a line, and tool calls with results."""

import json
from abc import ABC, abstractmethod
from codecs import BOM_UTF8
from typing import Any, Final, TypeAlias

from jangar.runner.formats.messages import MAX_LABEL_CHARS, AgentMessage
from jangar.runner.formats.parser import StreamParser

StreamEvent: TypeAlias = dict[str, Any]

#: How many calls without a result are remembered. The result of an older one does not name its
#: tool.
MAX_OPEN_CALLS: Final = 1000


class EventParser(StreamParser, ABC):
    def __init__(self) -> None:
        self.calls = ToolCalls()

    def parse(self, line: bytes) -> list[AgentMessage] | None:
        line = line.removeprefix(BOM_UTF8)
        if not line.lstrip().startswith(b"{"):
            return None
        try:
            return self.read(json.loads(line.decode(errors="replace")))
        except (ValueError, RecursionError):
            self.observe_broken_event()
            return None

    def observe_broken_event(self) -> None:
        """Is called for a line that starts as an event and is not valid JSON."""

    @abstractmethod
    def read(self, event: StreamEvent) -> list[AgentMessage] | None:
        """Returns the event's messages, or None if its type or shape is unknown."""


class ToolCalls:
    """Gives a result the `correlation_id` and the `tool` of its call."""

    def __init__(self) -> None:
        self._open: dict[str, str | None] = {}

    def is_open(self, call_id: str) -> bool:
        return call_id in self._open

    def call(self, call_id: str, tool: str, arguments: object) -> AgentMessage:
        if len(self._open) >= MAX_OPEN_CALLS:
            del self._open[next(iter(self._open))]
        if as_label(call_id):
            self._open[call_id] = as_label(tool)
        return AgentMessage(
            "assistant", "tool_call", as_text(arguments), as_label(tool), as_label(call_id)
        )

    def result(
        self, call_id: str, output: str, *, failed: bool = False, exit_code: object = None
    ) -> AgentMessage:
        attrs: dict[str, Any] = {"isError": True} if failed else {}
        if type(exit_code) is int and abs(exit_code) < 2**32:
            attrs["exitCode"] = exit_code
        tool = self._open.pop(call_id, None)
        return AgentMessage("tool", "tool_result", output, tool, as_label(call_id), attrs=attrs)


def text_messages(text: str) -> list[AgentMessage]:
    return [AgentMessage("assistant", "message", text)] if text.strip() else []


def thinking_messages(text: str) -> list[AgentMessage]:
    return (
        [AgentMessage("assistant", "message", text, attrs={"thinking": True})]
        if text.strip()
        else []
    )


def status_message(text: str, **attrs: object) -> AgentMessage:
    known = {name: value for name, value in attrs.items() if as_label(value)}
    return AgentMessage("system", "status", text, attrs=known)


def error_message(text: str) -> AgentMessage:
    return AgentMessage("system", "error", text)


def as_label(value: object) -> str | None:
    return value if isinstance(value, str) and 0 < len(value) <= MAX_LABEL_CHARS else None


def as_text(value: object) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def error_text(error: object) -> str:
    match error:
        case {"message": str(text)} | {"data": {"message": str(text)}}:
            return text
    return as_text(error)


def content_text(content: object) -> str:
    """Returns the text of a string, or of the content blocks of MCP and Anthropic's API."""
    return "\n".join(map(_block_text, content)) if isinstance(content, list) else as_text(content)


def _block_text(block: object) -> str:
    match block:
        case {"type": "text", "text": str(text)}:
            return text
        case {"type": "image" | "audio" | "document" as kind}:
            return f"[{kind}]"
    return as_text(block)
