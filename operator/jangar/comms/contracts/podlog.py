"""The pod's log: a conversation that a person can read and the operator can restore exactly.

    @origin {"namespace": "team", "name": "fix", ...}
    2026-01-05T10:00:00.000Z #1 user | Fix the test.
      | It is in test_sum.py.
    2026-01-05T10:00:01.250Z #2 assistant/tool_call {"tool": "bash"} | pytest
    2026-01-05T10:00:02.500Z #3 tool/tool_result = "\\u001b[31m1 failed"
    agent-runner: a note from the runner itself
    @overflow {"outputs": {...}, "artifacts": [...]}

An agent's output never starts a line, so it cannot be mistaken for a record. Text with control
characters is written as a JSON string, so those characters never reach a terminal.
"""

import json
import re
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, Final

from jangar.comms.message import Message, Origin, format_time

_ORIGIN: Final = b"@origin "
_OVERFLOW: Final = b"@overflow "
_CONTINUED: Final = "\n  | "
_EXTRAS: Final = ("channel", "tool", "correlation_id", "trace_id", "attrs")
#: A write of up to this many characters to a pipe is atomic. A longer record includes its length,
#: so that a reader can tell if it was cut short when the runner was killed.
_ATOMIC_CHARS: Final = 1000
#: NATS takes no larger message, and parsed JSON can take twenty times its size.
_MAX_EXTRAS_CHARS: Final = 2**20

_CONTROL: Final = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_HEAD: Final = re.compile(r"(\d{4}-\S+Z) #(\d{1,18}) ([a-z]+)(?:/([a-z_]+))? ")
_RECORD: Final = re.compile(rb"^\d{4}-.*\n(?:  \| .*\n)*+", re.MULTILINE)


def origin_record(origin: Origin) -> bytes:
    return _ORIGIN + _line(_json(asdict(origin)))


def message_record(message: Message, *, as_one_line: bool = False) -> bytes:
    speaker = message.role if message.kind == "message" else f"{message.role}/{message.kind}"
    head = f"{format_time(message.timestamp)} #{message.seq} {speaker}"
    extras = {name: value for name in _EXTRAS if (value := getattr(message, name))}
    if as_one_line or _CONTROL.search(message.content):
        text = "= " + _json(message.content)
    else:
        text = "| " + message.content.replace("\n", _CONTINUED)
        if len(text) + len(_json(extras)) > _ATOMIC_CHARS:
            extras["length"] = len(message.content)
    return _line(f"{head} {_json(extras)} {text}" if extras else f"{head} {text}")


def overflow_record(overflow: Mapping[str, object]) -> bytes:
    """Formats the part of a result that does not fit in the termination message."""
    return _OVERFLOW + _line(_json(overflow))


def note_record(text: str) -> bytes:
    """Formats a note for people to read. The operator ignores it."""
    return _line("agent-runner: " + _CONTROL.sub(" ", text).replace("\n", " "))


def read_messages(log: bytes, attempt: Origin | None = None) -> Generator[Message]:
    """Yields the complete messages in one attempt's log, in order, and skips all other lines.

    Pass `attempt` if it is known. The log then cannot claim to be from another run or sender, and
    it can be read even if its start was lost to log rotation.
    """
    origin = read_origin(log)
    if attempt and origin:
        attempt = replace(attempt, stage=origin.stage, run_id=attempt.run_id or origin.run_id)
    if origin := attempt or origin:
        yield from read_records(log, origin)


def read_records(records: bytes, attempt: Origin) -> Generator[Message]:
    """Yields the complete messages as those of `attempt`, whatever origin the text names."""
    for record in _RECORD.finditer(records):
        if message := _parse_message(record[0].decode(errors="replace")[:-1], attempt):
            yield message


def read_origin(log: bytes) -> Origin | None:
    """Returns the attempt that wrote the log, or None if it is not a runner's log."""
    for body in _objects_after(_ORIGIN, log):
        if all(isinstance(value, str) for value in body.values() if value is not None):
            with suppress(TypeError):
                return Origin(**{key: value for key, value in body.items() if value is not None})
    return None


def read_overflow(log: bytes) -> dict[str, Any] | None:
    found = list(_objects_after(_OVERFLOW, log))
    return found[-1] if found else None


def _parse_message(record: str, origin: Origin) -> Message | None:
    if not (head := _HEAD.match(record)):
        return None
    timestamp, seq, role, kind = head.groups("message")
    extras: dict[str, Any] = {}
    rest = record[head.end() :]
    try:
        if rest.startswith("{"):
            extras, end = json.JSONDecoder().raw_decode(rest[:_MAX_EXTRAS_CHARS])
            rest = rest[end + 1 :]
        if rest.startswith('= "'):
            content = json.loads(rest[2:])
        elif rest.startswith("| "):
            content = rest[2:].replace(_CONTINUED, "\n")
        else:
            return None
        fields = {name: extras.get(name) for name in _EXTRAS}
        fields |= {"role": role, "kind": kind, "content": content}
        checked = Message.from_dict(fields | {"id": "", "timestamp": timestamp})
    except (ValueError, RecursionError):
        return None
    if extras.get("length", len(checked.content)) != len(checked.content):
        return None
    return origin.message(
        int(seq), checked.timestamp, **{name: getattr(checked, name) for name in fields}
    )


def _objects_after(marker: bytes, log: bytes) -> Iterator[dict[str, Any]]:
    for line in re.finditer(b"^" + marker + rb"(\{.*)", log, re.MULTILINE):
        with suppress(ValueError, RecursionError):
            yield json.loads(line[1])


def _json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _line(text: str) -> bytes:
    return text.encode(errors="replace") + b"\n"
