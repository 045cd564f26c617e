"""A message as a terminal shows it."""

from datetime import datetime
from typing import Protocol

from jangar.cli.terminal import plain

CUT_SHORT = "the rest of this message is no longer stored, or cannot be read now"

_TIME_WIDTH = len("00:00:00")
_SPEAKER_WIDTH = len("assistant")
_INDENT = "\n" + " " * (_TIME_WIDTH + _SPEAKER_WIDTH + 2)


class PrintableMessage(Protocol):
    """A message, whether it comes from a runner or from the store."""

    @property
    def timestamp(self) -> datetime: ...
    @property
    def role(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def tool(self) -> str | None: ...
    @property
    def content(self) -> str: ...


def format_message(message: PrintableMessage) -> str:
    """Its time, speaker and text. Later lines are indented, so none can pass for a message."""
    speaker = message.role if message.kind == "message" else message.kind.removeprefix("tool_")
    text = message.content.rstrip()
    if message.kind == "tool_call" and message.tool:
        text = f"{message.tool}: {text}" if text else message.tool
    head = f"{message.timestamp.astimezone():%H:%M:%S} {speaker:<{_SPEAKER_WIDTH}}"
    return f"{head} {plain(text)}".replace("\n", _INDENT).rstrip()


def format_note(text: str) -> str:
    """Jangar's own remark. It starts where a time would, which no message's text can."""
    return f"{'-' * _TIME_WIDTH} {plain(text)}".replace("\n", " ")


def missing(count: int) -> str:
    return "1 message is missing here" if count == 1 else f"{count:,} messages are missing here"
