"""Formats a message as text for a terminal."""

from collections.abc import Mapping
from datetime import datetime
from typing import Protocol

from jangar.cli.terminal import plain
from jangar.comms.message import BLANK_BEFORE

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
    @property
    def attrs(self) -> Mapping[str, object]: ...


def format_message(message: PrintableMessage) -> str:
    """Formats the time, the speaker and the text.

    Further lines are indented, so that none of them can be mistaken for another message.
    """
    speaker = message.role if message.kind == "message" else message.kind.removeprefix("tool_")
    text = blank_before(message) + message.content.rstrip("\r\n")
    if message.kind == "tool_call" and message.tool:
        text = f"{message.tool}: {text}" if text else message.tool
    head = f"{message.timestamp.astimezone():%H:%M:%S} {speaker:<{_SPEAKER_WIDTH}}"
    return f"{head} {plain(text)}".replace("\n", _INDENT) if text else head.rstrip()


def blank_before(message: PrintableMessage) -> str:
    """Returns the blank lines that were printed just before the message, with their line ends."""
    blank = message.attrs.get(BLANK_BEFORE)
    return blank if isinstance(blank, str) and blank.isspace() else ""


def format_note(text: str) -> str:
    """Formats a note from Jangar. It starts in the first column, which a message's text cannot."""
    return f"{'-' * _TIME_WIDTH} {plain(text)}".replace("\n", " ")


def gap_note(count: int) -> str:
    return "1 message is missing here" if count == 1 else f"{count:,} messages are missing here"
