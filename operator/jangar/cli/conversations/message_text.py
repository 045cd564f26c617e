"""Formats a message as text for a terminal."""

from datetime import datetime
from typing import Protocol

from jangar.cli.terminal import plain

TRUNCATED_NOTE = "the rest of this message is no longer stored, or cannot be read now"

_TIME_WIDTH = len("00:00:00")
_SPEAKER_WIDTH = len("assistant")
_INDENT = "\n" + " " * (_TIME_WIDTH + _SPEAKER_WIDTH + 2)


class PrintableMessage(Protocol):
    """The fields that a runner's message and a stored message have in common."""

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
    """Formats the time, the speaker and the text.

    Further lines are indented, so that none of them can be mistaken for another message.
    """
    speaker = message.role if message.kind == "message" else message.kind.removeprefix("tool_")
    text = message.content.rstrip()
    if message.kind == "tool_call" and message.tool:
        text = f"{message.tool}: {text}" if text else message.tool
    head = f"{message.timestamp.astimezone():%H:%M:%S} {speaker:<{_SPEAKER_WIDTH}}"
    return f"{head} {plain(text)}".replace("\n", _INDENT).rstrip()


def format_note(text: str) -> str:
    """Formats a note from Jangar. It starts in the first column, which a message's text cannot."""
    return f"{'-' * _TIME_WIDTH} {plain(text)}".replace("\n", " ")


def gap_note(count: int) -> str:
    return "1 message is missing here" if count == 1 else f"{count:,} messages are missing here"
