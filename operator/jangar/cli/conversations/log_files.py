"""Reading a log from a file: a pod's log, JSON events, or plain text."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, NamedTuple

from jangar.cli.files import read_bytes
from jangar.cli.terminal import progress
from jangar.comms.contracts import podlog
from jangar.errors import JangarError

MAX_LOG_BYTES: Final = 256 * 2**20
#: What `kubectl logs --timestamps` puts before a line. A runner's own time is followed by a number.
_STAMP: Final = re.compile(r"^(\d{4}-\d\d-\d\dT[\d:.]{8,}(?:Z|[+-]\d\d:\d\d)) (?!#\d+ )", re.M)
_RECORD: Final = re.compile(r"^\d{4}-\S+Z #\d+ [a-z]+[/ ]", re.M)
#: An empty line of a message, after an editor has trimmed it.
_TRIMMED: Final = re.compile(r"^  \|$", re.M)
_VALUE_START: Final = re.compile(r"\s*(?=[{\[])")


class LogPosition(NamedTuple):
    """A conversation, as far as it is known."""

    namespace: str | None = None
    name: str | None = None
    uid: str | None = None


class LogLine(NamedTuple):
    #: Where it is in the file, for an error.
    where: str
    #: An object with a message's fields, or text.
    message: dict[str, Any] | str


def lines_of(file: Path, encoding: str | None) -> list[LogLine]:
    return list(_lines(str(file), _text(file, encoding, strict=not encoding)))


def lines_of_recording(
    file: Path, encoding: str | None, output_format: str, model: str | None
) -> list[LogLine]:
    """It may have been cut in the middle of a character."""
    from jangar.cli.conversations.recordings import messages_in

    messages = messages_in(_text(file, encoding, strict=False), output_format, model)
    return [LogLine(f"{file}: message {at}", each) for at, each in enumerate(messages, 1)]


def conversations_of(
    file: Path, lines: list[LogLine], wanted: LogPosition
) -> dict[LogPosition, list[LogLine]]:
    """The messages of each conversation in the file. `wanted` wins over what the file says."""
    if not lines:
        raise JangarError(f"{file} holds no message")
    if broken := [line.where for line in lines if _is_damaged(line.message)]:
        progress(f"{len(broken)} damaged records are kept as text, the first at {broken[0]}")
    named = [_named_in(line.message) for line in lines]
    # A line that names no run belongs with the one before it.
    place = next(filter(None, named), LogPosition(name=None if str(file) == "-" else file.stem))
    conversations: dict[LogPosition, list[LogLine]] = {}
    for line, own in zip(lines, named, strict=True):
        place = own or place
        conversations.setdefault(_settled(wanted, place), []).append(line)
    return conversations


def _is_damaged(message: dict[str, Any] | str) -> bool:
    return isinstance(message, str) and bool(message.startswith('{"') or _RECORD.match(message))


def _settled(wanted: LogPosition, own: LogPosition) -> LogPosition:
    if wanted.name not in (None, own.name):
        return wanted
    if own.name is None:
        raise JangarError("the log names no run: give one with --run")
    return LogPosition(wanted.namespace or own.namespace, own.name, wanted.uid or own.uid)


def _named_in(message: dict[str, Any] | str) -> LogPosition | None:
    if isinstance(message, str):
        return None
    fields = {key.replace("_", "").lower(): v for key, v in message.items() if isinstance(v, str)}
    namespace, name, uid = (fields.get(f"workflow{part}") or None for part in LogPosition._fields)
    return LogPosition(namespace, name or uid, uid) if name or uid else None


def _text(file: Path, encoding: str | None, *, strict: bool) -> str:
    data = read_bytes(file, MAX_LOG_BYTES)
    if data.startswith(b"\x1f\x8b"):
        raise JangarError(f"{file} is compressed: pipe it through zcat to jangar import -")
    try:
        text = data.decode(
            encoding or json.detect_encoding(data), "strict" if strict else "replace"
        )
    except LookupError:
        raise JangarError(f'--encoding "{encoding}" is not an encoding of text') from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise JangarError(
            f"{file}:{line}: this is not {error.encoding.upper()}: name the file's encoding, as in "
            "--encoding cp1252, or replace stray bytes with --encoding utf-8"
        ) from None
    text = re.sub(r"\r+\n" if "\n" in text else r"\r", "\n", text)
    # Files that were joined with `cat` have a byte-order mark at the start of each.
    return text.removeprefix("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def _lines(file: str, text: str) -> Iterator[LogLine]:
    unstamped = _STAMP.sub("", text)
    if re.search(r"^@origin \{", unstamped, re.M) or _RECORD.match(unstamped):
        yield from _pod_log(file, unstamped)
    elif (events := _document(text)) is not None:
        yield from (LogLine(f"{file}: message {at}", each) for at, each in enumerate(events, 1))
    else:
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip():
                yield LogLine(f"{file}:{number}", _event_or_text(line))


def _pod_log(file: str, text: str) -> Iterator[LogLine]:
    """It may be the logs of several attempts, one after another. A damaged record stays text."""
    origin = None
    for record in re.split(r"\n(?!  \|)", text):
        data = _TRIMMED.sub("  | ", record).encode(errors="replace") + b"\n"
        if record.startswith("@origin {"):
            origin = podlog.read_origin(data)
        elif _RECORD.match(record):
            if origin is None:
                raise JangarError(
                    f"{file} is a runner's log whose @origin line is missing or damaged: "
                    "import the whole log, or the run's agent-events artifact"
                )
            message = next(podlog.read_messages(data, origin), None)
            yield LogLine(f"{file}: {record[:40]}", message.to_dict() if message else record)


def _document(text: str) -> list[Any] | None:
    """The events of a file that is all JSON: objects, lists of them, or pages of the API."""
    decoder, values, end = json.JSONDecoder(strict=False), [], 0
    try:
        while start := _VALUE_START.match(text, end):
            value, end = decoder.raw_decode(text, start.end())
            values.append(value)
    except (ValueError, RecursionError):
        return None
    if text[end:].strip():
        return None
    events: list[Any] = []
    for value in values:
        match value:
            case {"messages": list(page), "cursor": _} | list(page):
                events += page
            case _:
                events.append(value)
    return [each if isinstance(each, dict | str) else json.dumps(each) for each in events]


def _event_or_text(line: str) -> dict[str, Any] | str:
    stamp = _STAMP.match(line)
    said = line[stamp.end() :] if stamp else line
    timed = {"timestamp": stamp[1]} if stamp else {}
    if said.lstrip().startswith("{"):
        with suppress(ValueError, RecursionError):
            event: dict[str, Any] = json.loads(said, strict=False)
            return timed | event
    return timed | {"content": said} if timed else line
