"""Stores, from the pod's log or else the event artifact, what an attempt could not deliver."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.artifacts.keys import EVENTS_ARTIFACT, artifact_key
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.contracts import podlog
from jangar.comms.contracts.result import RunResult
from jangar.comms.message import FINAL, Message, Origin
from jangar.comms.subjects import Address
from jangar.errors import Unavailable
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.ingest.broker import Broker
from jangar.transcripts.query.stored import TABLE, MessageScope
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import Row, read_message
from jangar.transcripts.store.writing import write_rows

_STEP = 500
_LONGEST_EVENT = 8 * 2**20
_CATCH_UP_CHECKS = 50
_CATCH_UP_PAUSE_SECONDS = 0.1


@dataclass(frozen=True)
class Recovery:
    #: Messages that this call stored.
    recovered: int = 0
    #: Messages that are known to have been said, and are not in the store.
    lost: int = 0


@dataclass(frozen=True)
class _Held:
    """What the store has of one attempt."""

    count: int
    last_seq: int
    last_at: datetime | None
    is_closed: bool

    @property
    def is_complete(self) -> bool:
        return self.is_closed and self.count == self.last_seq


class Backfill:
    """One attempt's recovery. Running it twice is the same as once."""

    def __init__(
        self, database: Database, broker: Broker, attempt: Origin, clock: Clock = SYSTEM_CLOCK
    ) -> None:
        self._clock = clock
        self._database = database
        self._broker = broker
        self._attempt = attempt
        self._address = Address(namespace=attempt.namespace, name=attempt.name, uid=attempt.uid)

    async def run(
        self, result: RunResult | None, read_log: Callable[[], Awaitable[bytes | None]]
    ) -> Recovery:
        said = result.sent + result.undelivered + result.dropped if result else 0
        # That NATS took every message is not enough: its stream can overflow, or be lost.
        if not self._database.configured or (await self._held()).is_complete:
            return Recovery()
        recovered = await self._store(podlog.read_messages(await read_log() or b"", self._attempt))
        held = await self._held()
        if not held.is_complete:
            recovered += await self._store_event_artifact()
            held = await self._held()
        if not held.is_complete:
            if await self._may_be_on_their_way():
                raise Unavailable("the ingester has not yet stored all that the stream holds")
            held = await self._held()
        said = max(said, held.last_seq)
        if (said or result is None) and not held.is_closed:
            await write_rows(self._database, [self._closing_note(held, said, result)])
        return Recovery(recovered, lost=said - held.count)

    async def _store(self, messages: Iterable[Message]) -> int:
        stored, remaining = 0, iter(messages)
        while step := list(islice(remaining, _STEP)):
            rows = [self._row(message.to_dict(), message.timestamp) for message in step]
            stored += (await write_rows(self._database, rows)).stored
        return stored

    async def _store_event_artifact(self) -> int:
        """The kubelet keeps only the end of a long log. The artifact has it from its start."""
        attempt, stored, rest = self._attempt, 0, b""
        key = artifact_key(attempt.uid, attempt.sender, EVENTS_ARTIFACT)
        async for chunk in self._chunks(key):
            *lines, rest = (rest[-_LONGEST_EVENT:] + chunk).split(b"\n")
            stored += await self._store(_decoded(lines))
        return stored

    async def _chunks(self, key: str) -> AsyncIterator[bytes]:
        with suppress(ObjectMissing, NotConfigured, Unavailable):
            async for chunk in self._broker.artifacts.read(self._attempt.namespace, key):
                yield chunk

    async def _held(self) -> _Held:
        scope = MessageScope(namespaces=frozenset([self._attempt.namespace]), uid=self._attempt.uid)
        (row,) = await self._database.fetch(
            f"""
            SELECT count(DISTINCT seq) AS count, coalesce(max(seq), 0) AS last_seq,
                   max("timestamp") AS last_at,
                   coalesce(bool_or(kind = 'status' AND attrs -> '{FINAL}' = 'true'), false)
                       AS is_closed
            FROM {TABLE} WHERE {scope.where} AND sender = %(sender)s AND seq IS NOT NULL
            """,
            scope.values | {"sender": self._attempt.sender},
        )
        return _Held(**row)

    async def _may_be_on_their_way(self) -> bool:
        """Give the ingester a moment. With NATS down there is no knowing, and a gap heals later."""
        try:
            last = await self._broker.last_sequence()
            for _ in range(_CATCH_UP_CHECKS):
                if await self._broker.has_ingested(last):
                    return False
                await asyncio.sleep(_CATCH_UP_PAUSE_SECONDS)
        except (Unavailable, NotConfigured):
            return False
        return True

    def _closing_note(self, held: _Held, said: int, result: RunResult | None) -> Row:
        """It has no `seq`, which could be that of a message that is still to come."""
        content = "The runner was killed. Anything that it had not yet sent or logged is missing."
        if result:
            content = f"The attempt ended after {said} messages."
        elif not said:  # It starts the agent before it logs anything.
            content = "The runner left no message. If its agent had started, its words are missing."
        attempt = self._attempt
        note: dict[str, Any] = {"kind": "status", "content": content}
        note["attrs"] = {FINAL: True, "sent": said}
        note |= {"sender": attempt.sender, "agent_id": attempt.agent_id, "stage": attempt.stage}
        moment = held.last_at + timedelta(microseconds=1) if held.last_at else self._clock.now()
        return self._row(note | {"run_id": attempt.run_id, "step_id": attempt.step_id}, moment)

    def _row(self, body: dict[str, Any], moment: datetime) -> Row:
        place = f"closing {self._attempt.sender}"
        return read_message(self._address, body, place=place, received_at=moment)


def _decoded(lines: Iterable[bytes]) -> Iterator[Message]:
    for line in lines:
        with suppress(ValueError):
            yield Message.decode(line)
