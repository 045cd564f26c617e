"""A worker's log, which holds the conversations of several attempts in the format of a pod's log.

    @origin {"namespace": "team", "name": "fix", ...}
    2026-01-05T10:00:00.000Z #1 user = "Fix the test.\\nIt is in test_sum.py."

    2026-01-05 10:00:01,000 WARNING waiting for NATS
    @origin {"namespace": "team", "name": "lint", ...}
    2026-01-05T10:00:01.250Z #7 assistant = "All is well."

A record belongs to the `@origin` before it. Each is one line, so a line on stderr cannot cut it.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from jangar.comms.contracts import podlog
from jangar.comms.message import Message, Origin

#: Names the pod of a worker whose log the operator can read.
POD_VARIABLE: Final = "JANGAR_WORKER_POD"

_UP_TO_LAST_RECORD: Final = re.compile(rb".*\n(?=[^ ])", re.DOTALL)
_ORIGIN_LINE: Final = re.compile(rb"^(@origin .*\n)", re.MULTILINE)


class Section(NamedTuple):
    #: The `@origin` line, or nothing if the records continue the section before.
    origin_line: bytes
    records: bytes


def encode_section(origin: Origin, messages: Iterable[Message]) -> bytes:
    """The empty line at its end tells a reader that the last record is whole."""
    records = b"".join(podlog.message_record(each, as_one_line=True) for each in messages)
    return records and podlog.origin_record(origin) + records + b"\n"


def sections_in(whole_records: bytes) -> Iterator[Section]:
    parts = [b"", *_ORIGIN_LINE.split(whole_records)]
    return map(Section, parts[::2], parts[1::2])


class RecordBuffer:
    """Takes a log in chunks that are cut anywhere, and gives it back cut only between records."""

    def __init__(self) -> None:
        self._unfinished = bytearray()

    def __len__(self) -> int:
        return len(self._unfinished)

    def feed(self, chunk: bytes) -> bytes:
        """Keeps the last record back, because more lines of it may follow."""
        searched = max(0, len(self._unfinished) - 1)
        self._unfinished += chunk
        found = _UP_TO_LAST_RECORD.match(self._unfinished, searched)
        return self._take(found.end() if found else 0)

    def flush(self) -> bytes:
        """Gives the last record too, unless it ends in the middle of a line."""
        return self._take(len(self._unfinished) if self._unfinished.endswith(b"\n") else 0)

    def skip_record(self) -> None:
        """The space keeps the rest of a line, which an agent wrote, from passing as a record."""
        self._unfinished = bytearray(b" ")

    def _take(self, size: int) -> bytes:
        taken = bytes(self._unfinished[:size])
        del self._unfinished[:size]
        return taken
