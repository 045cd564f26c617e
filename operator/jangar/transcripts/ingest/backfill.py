"""Recovers an attempt's undelivered messages from the pod's log or the event artifact."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from pydantic_core import to_json

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.artifacts.keys import EVENTS_ARTIFACT, artifact_key
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.contracts import podlog
from jangar.comms.contracts.result import RunResult
from jangar.comms.message import FINAL, Message, Origin
from jangar.comms.subjects import Address
from jangar.errors import Unavailable
from jangar.json_size import has_more_values
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.ingest.broker import Broker
from jangar.transcripts.ingest.quota import NamespaceQuota
from jangar.transcripts.ingest.replay import is_replay_due
from jangar.transcripts.query.stored import OF_SENDER, SENDER_KEY, TABLE
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import MAX_VALUES, Row, flattened, read_message
from jangar.transcripts.store.writing import write_rows

_BATCH_MESSAGES = 500
_BATCH_BYTES = 2**20
_LONGEST_EVENT = 8 * 2**20
#: An event with more JSON values than this was not written by a runner, and is passed over.
_MOST_EVENT_VALUES = 500_000
_CATCH_UP_CHECKS = 50
_CATCH_UP_PAUSE_SECONDS = 0.1


@dataclass(frozen=True)
class Recovery:
    #: The number of messages that this call stored.
    recovered: int = 0
    #: The number of messages that the attempt is known to have produced, but that are not stored.
    lost: int = 0


@dataclass(frozen=True)
class _StoredSummary:
    """A summary of the messages that Postgres has for one attempt."""

    count: int
    last_seq: int
    last_at: datetime | None
    is_closed: bool

    @property
    def is_complete(self) -> bool:
        return self.is_closed and self.count == self.last_seq


class Backfill:
    """Recovers the messages of one attempt. It is safe to run more than once."""

    def __init__(
        self,
        database: Database,
        quota: NamespaceQuota,
        broker: Broker,
        attempt: Origin,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._quota = quota
        self._clock = clock
        self._database = database
        self._broker = broker
        self._attempt = attempt
        self._address = Address(namespace=attempt.namespace, name=attempt.name, uid=attempt.uid)

    async def run(
        self, result: RunResult | None, read_log: Callable[[], Awaitable[bytes | None]]
    ) -> Recovery:
        produced = result.sent + result.undelivered + result.dropped if result else 0
        # Check Postgres even if NATS acknowledged everything: the stream can overflow or be lost.
        if not self._database.configured or (await self._stored_summary()).is_complete:
            return Recovery()
        recovered = await self._store(podlog.read_messages(await read_log() or b"", self._attempt))
        summary = await self._stored_summary()
        if not summary.is_complete:
            recovered += await self._store_event_artifact()
            summary = await self._stored_summary()
        if not summary.is_complete:
            if await self._is_ingester_behind():
                raise Unavailable("the ingester has not yet stored all that the stream holds")
            summary = await self._stored_summary()
        produced = max(produced, summary.last_seq)
        if (produced or result is None) and not summary.is_closed:
            await write_rows(self._database, [self._closing_note(summary, produced, result)])
        return Recovery(recovered, lost=produced - summary.count)

    async def restore(self, since: datetime) -> int:
        """Stores what the event artifact has from `since` on, and returns how much was missing."""
        if (await self._stored_summary()).is_complete:
            return 0
        return await self._store_event_artifact(since)

    async def _store(self, messages: Iterable[Message]) -> int:
        stored, namespace = 0, self._attempt.namespace
        for rows, sizes in self._batches(messages):
            if await self._quota.share_used(namespace) >= 1:
                break
            stored += (await write_rows(self._database, rows)).stored
            self._quota.count(namespace, sizes)
        return stored

    def _batches(self, messages: Iterable[Message]) -> Iterator[tuple[list[bytes], list[int]]]:
        """Yields rows as JSON, with their messages' sizes. Small batches keep the loop free."""
        rows: list[bytes] = []
        sizes: list[int] = []
        for message in messages:
            text, body = message.encode(), message.to_dict()
            body = flattened(body) if has_more_values(text, MAX_VALUES) else body
            rows.append(to_json(self._row(body, message.timestamp, len(text))))
            sizes.append(len(text))
            if len(rows) == _BATCH_MESSAGES or sum(sizes) >= _BATCH_BYTES:
                yield rows, sizes
                rows, sizes = [], []
        if rows:
            yield rows, sizes

    async def _store_event_artifact(self, since: datetime | None = None) -> int:
        """The kubelet keeps only the end of a long log, but the artifact has the start too."""
        attempt, stored, rest = self._attempt, 0, b""
        key = artifact_key(attempt.uid, attempt.sender, EVENTS_ARTIFACT)
        async for chunk in self._chunks(key):
            *lines, rest = (rest + chunk if len(rest) < _LONGEST_EVENT else chunk).split(b"\n")
            messages = (each for each in _decoded(lines) if not since or each.timestamp >= since)
            stored += await self._store(messages)
        return stored

    async def _chunks(self, key: str) -> AsyncIterator[bytes]:
        with suppress(ObjectMissing, NotConfigured, Unavailable):
            async for chunk in self._broker.artifacts.read(self._attempt.namespace, key):
                yield chunk

    async def _stored_summary(self) -> _StoredSummary:
        attempt = self._attempt
        (row,) = await self._database.fetch(
            f"""
            SELECT count(DISTINCT seq) AS count, coalesce(max(seq), 0) AS last_seq,
                   max("timestamp") AS last_at,
                   coalesce(bool_or(kind = 'status' AND attrs -> '{FINAL}' = 'true'), false)
                       AS is_closed
            FROM {TABLE} WHERE {OF_SENDER} AND seq IS NOT NULL
                AND {SENDER_KEY} = workflow_comms.sender_key(%(namespace)s, %(uid)s, %(sender)s)
            """,
            {"namespace": attempt.namespace, "uid": attempt.uid, "sender": attempt.sender},
        )
        return _StoredSummary(**row)

    async def _is_ingester_behind(self) -> bool:
        """Waits briefly for the ingester to catch up, and returns True if it is still behind.

        If NATS is down this cannot be known, so it returns False. Messages that arrive later still
        fill the gap.
        """
        try:
            last = await self._broker.last_sequence()
            for _ in range(_CATCH_UP_CHECKS):
                if await self._broker.has_ingested(last) and not await is_replay_due(
                    self._broker, self._database
                ):
                    return False
                await asyncio.sleep(_CATCH_UP_PAUSE_SECONDS)
        except (Unavailable, NotConfigured):
            return False
        return True

    def _closing_note(
        self, summary: _StoredSummary, produced: int, result: RunResult | None
    ) -> Row:
        """Builds the final message. It has no `seq`, which a late message might still need."""
        content = "The runner was killed. Anything that it had not yet sent or logged is missing."
        if result:
            content = f"The attempt ended after {produced} messages."
        elif not produced:  # The runner starts the agent before it logs anything.
            content = "The runner left no message. If its agent had started, its words are missing."
        attempt = self._attempt
        note: dict[str, Any] = {"kind": "status", "content": content}
        note["attrs"] = {FINAL: True, "sent": produced}
        note |= {"sender": attempt.sender, "agent_id": attempt.agent_id, "stage": attempt.stage}
        moment = (
            summary.last_at + timedelta(microseconds=1) if summary.last_at else self._clock.now()
        )
        return self._row(note | {"run_id": attempt.run_id, "step_id": attempt.step_id}, moment)

    def _row(self, body: dict[str, Any], moment: datetime, size: int = 0) -> Row:
        place = f"closing {self._attempt.sender}"
        return read_message(self._address, body, place=place, received_at=moment, size=size)


def _decoded(lines: Iterable[bytes]) -> Iterator[Message]:
    for line in lines:
        if line.startswith(b"{") and not has_more_values(line, _MOST_EVENT_VALUES):
            with suppress(ValueError):
                yield Message.decode(line)
