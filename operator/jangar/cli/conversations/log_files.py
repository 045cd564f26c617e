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
#: The prefix that `kubectl logs --timestamps` adds to a line. The runner's own timestamps do not
#: match, because a sequence number follows them.
_KUBECTL_TIMESTAMP: Final = re.compile(
    r"^(\d{4}-\d\d-\d\dT[\d:.]{8,}(?:Z|[+-]\d\d:\d\d)) (?!#\d+ )", re.M
)
_RUNNER_RECORD: Final = re.compile(r"^\d{4}-\S+Z #\d+ [a-z]+[/ ]", re.M)
#: An empty line within a message, whose trailing space an editor has removed.
_TRIMMED_CONTINUATION: Final = re.compile(r"^  \|$", re.M)
_VALUE_START: Final = re.compile(r"\s*(?=[{\[])")


class ConversationId(NamedTuple):
    """Identifies a conversation. The parts that are unknown are None."""

    namespace: str | None = None
    name: str | None = None
    uid: str | None = None


class LogLine(NamedTuple):
    #: Its place in the file, for error messages.
    location: str
    #: Either a JSON object with a message's fields, or plain text.
    message: dict[str, Any] | str


def read_log(file: Path, encoding: str | None) -> list[LogLine]:
    return list(_parse_log(str(file), _read_text(file, encoding, strict=not encoding)))


def read_recording(
    file: Path, encoding: str | None, output_format: str, model: str | None
) -> list[LogLine]:
    """Reads an agent's recorded output.

    Bytes that cannot be decoded are replaced, because a recording may end in the middle of a
    character.
    """
    from jangar.cli.conversations.recordings import parse_recording

    messages = parse_recording(_read_text(file, encoding, strict=False), output_format, model)
    return [LogLine(f"{file}: message {at}", each) for at, each in enumerate(messages, 1)]


def group_by_conversation(
    file: Path, lines: list[LogLine], overrides: ConversationId
) -> dict[ConversationId, list[LogLine]]:
    """Groups the lines by conversation. What is set in `overrides` wins over the file."""
    if not lines:
        raise JangarError(f"{file} holds no message")
    if broken := [line.location for line in lines if _is_damaged(line.message)]:
        progress(f"{len(broken)} damaged records are kept as text, the first at {broken[0]}")
    named = [_conversation_named_in(line.message) for line in lines]
    # A line that names no run belongs to the same conversation as the line before it.
    current = next(
        filter(None, named), ConversationId(name=None if str(file) == "-" else file.stem)
    )
    conversations: dict[ConversationId, list[LogLine]] = {}
    for line, from_file in zip(lines, named, strict=True):
        current = from_file or current
        conversations.setdefault(_apply_overrides(overrides, current), []).append(line)
    return conversations


def _is_damaged(message: dict[str, Any] | str) -> bool:
    return isinstance(message, str) and bool(
        message.startswith('{"') or _RUNNER_RECORD.match(message)
    )


def _apply_overrides(overrides: ConversationId, from_file: ConversationId) -> ConversationId:
    if overrides.name not in (None, from_file.name):
        return overrides
    if from_file.name is None:
        raise JangarError("the log names no run: give one with --run")
    return ConversationId(
        overrides.namespace or from_file.namespace, from_file.name, overrides.uid or from_file.uid
    )


def _conversation_named_in(message: dict[str, Any] | str) -> ConversationId | None:
    if isinstance(message, str):
        return None
    fields = {key.replace("_", "").lower(): v for key, v in message.items() if isinstance(v, str)}
    namespace, name, uid = (
        fields.get(f"workflow{part}") or None for part in ConversationId._fields
    )
    return ConversationId(namespace, name or uid, uid) if name or uid else None


def _read_text(file: Path, encoding: str | None, *, strict: bool) -> str:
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


def _parse_log(file: str, text: str) -> Iterator[LogLine]:
    without_timestamps = _KUBECTL_TIMESTAMP.sub("", text)
    if re.search(r"^@origin \{", without_timestamps, re.M) or _RUNNER_RECORD.match(
        without_timestamps
    ):
        yield from _parse_pod_log(file, without_timestamps)
    elif (events := _parse_json_document(text)) is not None:
        yield from (LogLine(f"{file}: message {at}", each) for at, each in enumerate(events, 1))
    else:
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip():
                yield LogLine(f"{file}:{number}", _parse_line(line))


def _parse_pod_log(file: str, text: str) -> Iterator[LogLine]:
    """Parses the logs of one or more attempts. A damaged record is kept as plain text."""
    origin = None
    for record in re.split(r"\n(?!  \|)", text):
        data = _TRIMMED_CONTINUATION.sub("  | ", record).encode(errors="replace") + b"\n"
        if record.startswith("@origin {"):
            origin = podlog.read_origin(data)
        elif _RUNNER_RECORD.match(record):
            if origin is None:
                raise JangarError(
                    f"{file} is a runner's log whose @origin line is missing or damaged: "
                    "import the whole log, or the run's agent-events artifact"
                )
            message = next(podlog.read_messages(data, origin), None)
            yield LogLine(f"{file}: {record[:40]}", message.to_dict() if message else record)


def _parse_json_document(text: str) -> list[Any] | None:
    """Returns the events in a JSON file, or None if the file is not entirely JSON.

    The file may hold objects, lists of objects, or pages of messages from the API.
    """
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


def _parse_line(line: str) -> dict[str, Any] | str:
    timestamp = _KUBECTL_TIMESTAMP.match(line)
    text = line[timestamp.end() :] if timestamp else line
    time_field = {"timestamp": timestamp[1]} if timestamp else {}
    if text.lstrip().startswith("{"):
        with suppress(ValueError, RecursionError):
            event: dict[str, Any] = json.loads(text, strict=False)
            return time_field | event
    return time_field | {"content": text} if time_field else line
