"""The limit on what one namespace keeps in Postgres, over all its conversations."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final

from jangar.clock import Clock
from jangar.errors import JangarError
from jangar.transcripts.store.database import Database

#: What a row takes beside its message, so that many tiny messages count too.
ROW_BYTES: Final = 200
#: Other replicas' writes, and the room that retention has freed, are seen after this long.
REFRESH_SECONDS = 5.0
_USED = f"coalesce(sum(sent_bytes + {ROW_BYTES} * messages), 0)::bigint AS used"
_USAGE = f"SELECT {_USED} FROM workflow_comms.conversations WHERE namespace = %(namespace)s"
_FULLEST = f"""
    SELECT namespace, {_USED} FROM workflow_comms.conversations
    GROUP BY namespace ORDER BY used DESC LIMIT 100
"""


class OverQuota(JangarError):
    """The namespace has no room for more messages."""


@dataclass
class _Usage:
    read_at: float
    bytes: int


class NamespaceQuota:
    def __init__(self, database: Database, max_bytes: int, clock: Clock) -> None:
        """A `max_bytes` of 0 is no limit."""
        self._database = database
        self._max_bytes = max_bytes
        self._clock = clock
        self._usage: dict[str, _Usage] = {}

    async def share_used(self, namespace: str) -> float:
        """Returns 1 or more if the namespace is full."""
        if not self._max_bytes:
            return 0
        stale = self._clock.monotonic() - REFRESH_SECONDS
        if (usage := self._usage.get(namespace)) is None or usage.read_at <= stale:
            (row,) = await self._database.fetch(_USAGE, {"namespace": namespace})
            self._usage = {name: each for name, each in self._usage.items() if each.read_at > stale}
            usage = self._usage[namespace] = _Usage(self._clock.monotonic(), row["used"])
        return usage.bytes / self._max_bytes

    async def fullest(self) -> dict[str, float]:
        """Returns the share of its quota that each of the 100 fullest namespaces uses."""
        rows = await self._database.fetch(_FULLEST) if self._max_bytes else []
        return {row["namespace"]: row["used"] / self._max_bytes for row in rows}

    async def require_room(self, namespace: str) -> None:
        if await self.share_used(namespace) >= 1:
            raise OverQuota(self.refusal(namespace))

    def count(self, namespace: str, sizes: Iterable[int]) -> None:
        """Counts a write. Repeats may be among it, so a namespace that seems full is read again."""
        if usage := self._usage.get(namespace):
            usage.bytes += sum(size + ROW_BYTES for size in sizes)
            if usage.bytes >= self._max_bytes:
                del self._usage[namespace]

    def refusal(self, namespace: str) -> str:
        return (
            f'Namespace "{namespace}" has reached its limit of {self._max_bytes:,} bytes of '
            "messages. No more are stored until old conversations expire, or an admin raises "
            "JANGAR_NAMESPACE_MAX_MESSAGE_BYTES."
        )
