"""Turns the bytes of stdout or stderr into messages, with secrets masked."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Final

from jangar.comms.message import BLANK_BEFORE
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.formats.parser import StreamParser, TextParser
from jangar.runner.masking.masker import MaskedStream, Masker
from jangar.runner.process.lines import LineSplitter

#: A longer line is not parsed, and stays text.
MAX_PARSED_LINE_BYTES: Final = 8 * 1024 * 1024
#: A longer line of text becomes several messages.
MAX_TEXT_BYTES: Final = 160 * 1024
#: A line carries at most this much of the blank lines before it.
MAX_BLANK_BYTES: Final = 16 * 1024
_MASKED_FIELDS: Final = ("content", "tool", "correlation_id", "trace_id", "attrs")
_TAIL_LINES: Final = 20
_TAIL_CHARS: Final = 1000


class TextOutput:
    """Makes one message of each line that is not blank. It carries the blank lines before it."""

    def __init__(
        self, parser: StreamParser, masker: Masker, copy: Callable[[bytes], None], *, stderr: bool
    ) -> None:
        self._parser = parser
        self.tail: deque[str] = deque(maxlen=_TAIL_LINES)
        self._masked = MaskedStream(masker)
        self._lines = LineSplitter(MAX_TEXT_BYTES)
        self._copy = copy
        self._stderr = stderr
        # Where the format is not `text`, a printed line must be told from the agent's prose.
        self._stream = "stderr" if stderr else None if isinstance(parser, TextParser) else "stdout"
        self._mid_line = False
        self._blank_lines = bytearray()

    def feed(self, data: bytes) -> Iterator[AgentMessage]:
        return self._read(self._masked.feed(data))

    def flush(self) -> Iterator[AgentMessage]:
        yield from self._read(self._masked.flush())
        if rest := self._lines.flush():
            yield from self._to_message(rest + b"\n")
        self._blank_lines.clear()

    def _read(self, masked: bytes) -> Iterator[AgentMessage]:
        self._copy(masked)
        for line in self._lines.feed(masked):
            yield from self._to_message(line)

    def _to_message(self, line: bytes) -> Iterator[AgentMessage]:
        continued, self._mid_line = self._mid_line, not line.endswith(b"\n")
        attrs: dict[str, Any] = {"stream": self._stream} if self._stream else {}
        if self._mid_line:
            attrs["continues"] = True
        elif continued or not line.isspace():
            line = line[:-1].removesuffix(b"\r")
        else:
            if len(self._blank_lines) + len(line) <= MAX_BLANK_BYTES:
                self._blank_lines += line.replace(b"\r\n", b"\n")
            return
        if self._blank_lines:
            attrs[BLANK_BEFORE] = self._blank_lines.decode()
            self._blank_lines.clear()
        text = line.decode(errors="replace")
        self.tail.append(text[-_TAIL_CHARS:])
        self._parser.observe_text(text)
        yield AgentMessage("system" if self._stderr else "assistant", "message", text, attrs=attrs)


class FormattedOutput:
    """Parses a line before it is masked, so that a secret such as `true` cannot break its JSON."""

    def __init__(self, parser: StreamParser, masker: Masker, copy: Callable[[bytes], None]) -> None:
        self._parser = parser
        self._masker = masker
        self._copy = copy
        self._text = TextOutput(parser, masker, copy, stderr=False)
        self._lines = LineSplitter(MAX_PARSED_LINE_BYTES)
        self._mid_line = False

    def feed(self, data: bytes) -> Iterator[AgentMessage]:
        for line in self._lines.feed(data):
            continued, self._mid_line = self._mid_line, not line.endswith(b"\n")
            yield from self._read(line, whole=not (continued or self._mid_line))

    def flush(self) -> Iterator[AgentMessage]:
        yield from self._read(self._lines.flush(), whole=not self._mid_line)
        yield from self._masked(self._parser.flush())
        yield from self._text.flush()

    def _read(self, line: bytes, *, whole: bool) -> Iterator[AgentMessage]:
        if not whole or (parsed := self._parser.parse(line)) is None:
            yield from self._text.feed(line)
            return
        yield from self._text.flush()
        self._copy(self._masker.mask(line))
        yield from self._masked(parsed)

    def _masked(self, parsed: list[AgentMessage]) -> Iterator[AgentMessage]:
        mask = self._masker.value
        for message in parsed:
            yield replace(
                message, **{name: mask(getattr(message, name)) for name in _MASKED_FIELDS}
            )


OutputReader = TextOutput | FormattedOutput


def output_for(parser: StreamParser, masker: Masker, copy: Callable[[bytes], None]) -> OutputReader:
    """Returns the reader for stdout. Plain text is not buffered up to the end of a long line."""
    if isinstance(parser, TextParser):
        return TextOutput(parser, masker, copy, stderr=False)
    return FormattedOutput(parser, masker, copy)
