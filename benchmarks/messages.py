"""The messages that the store's figures use, and the servers that they run on."""

import random
import string
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

import psutil
import psycopg
from pydantic_core import to_json

from jangar.comms import subjects
from jangar.comms.message import Message, Origin
from jangar.dev.cleanup_process import guarded
from jangar.dev.folder import StackFolder
from jangar.dev.parts.base import Part
from jangar.transcripts.query.stored import TABLE
from jangar.transcripts.store.parsing import Row

MESSAGE_BYTES = 600
_VOCABULARY = 20_000
_WORDS_A_MESSAGE = 80


class Chatter:
    """Runs that speak in turn, as the runner encodes them, in words as uneven as a language's."""

    def __init__(self, runs: int) -> None:
        self._random = random.Random(1)
        #: The commonest first. The word at place n is said 1/n as often as the first.
        self.words = [self._word() for _ in range(_VOCABULARY)]
        self._weights = list(accumulate(1 / place for place in range(1, _VOCABULARY + 1)))
        self.origins = [self._origin(number) for number in range(runs)]
        self._said = 0

    def next(self) -> tuple[str, Message]:
        """A subject, and a message of exactly `MESSAGE_BYTES`."""
        turn, place = divmod(self._said, len(self.origins))
        self._said += 1
        run = self.origins[place]
        message = run.message(turn + 1, datetime.now(UTC))
        words = self._random.choices(self.words, cum_weights=self._weights, k=_WORDS_A_MESSAGE)
        content = " ".join(words)[: MESSAGE_BYTES - len(message.encode())]
        prefix = subjects.run_prefix(run.namespace, run.name, run.uid)
        return subjects.conversation(prefix, run.agent_id, "message"), replace(
            message, content=content
        )

    def _word(self) -> str:
        return "".join(self._random.choices(string.ascii_lowercase, k=self._random.randint(2, 9)))

    def _origin(self, number: int) -> Origin:
        uid, name = str(uuid.UUID(int=self._random.getrandbits(128))), f"fix-{number}"
        return Origin(
            namespace=f"team-{number % 5}",
            name=name,
            uid=uid,
            run_id=uid,
            sender=f"{name}-9f3a",
            agent_id="coder",
        )


class PlainInserts:
    """A baseline: one prepared, committed INSERT for each message, into a table like Jangar's."""

    def __init__(self, connection: psycopg.AsyncConnection) -> None:
        self._connection = connection
        columns = self._blank = dict.fromkeys(Row.__annotations__)
        self._statement = (
            f"INSERT INTO plain (weight, {', '.join(columns)})"
            f" VALUES (0, {', '.join(f'%({column})s' for column in columns)})"
            " ON CONFLICT DO NOTHING"
        )

    async def create_table(self) -> None:
        await self._connection.execute(f"CREATE TABLE plain (LIKE {TABLE} INCLUDING ALL)")

    async def insert(self, row: Row) -> None:
        values = {**self._blank, **row, "attrs": to_json(row["attrs"]).decode()}
        await self._connection.execute(self._statement, values, prepare=True)


@contextmanager
def scratch_folder() -> Iterator[StackFolder]:
    """For servers that end with the block."""
    with tempfile.TemporaryDirectory(prefix="jangar-") as path, guarded(Path(path)) as folder:
        yield folder


def cpu_seconds(part: Part) -> float:
    """With its children, the living and the dead."""
    assert part.process
    used = 0.0
    for process in (part.process, *part.process.children()):
        try:
            used += sum(process.cpu_times()[:4])
        except psutil.NoSuchProcess:
            continue
    return used
