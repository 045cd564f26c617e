"""The sources' signing secrets, held in memory so that a wrong signature costs no API call.

Secrets are not watched. A secret is read when its source appears or changes, and again for each
delivery that it verifies, so a replaced secret stops being accepted at once. A missing secret is
looked up when a delivery needs it, because GitHub does not retry a failed delivery.
"""

import asyncio
from dataclasses import dataclass, field
from typing import Final

from jangar.clock import Clock
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.errors import KubeError, Refused
from jangar.kube.kinds import IMPLEMENTATION_SOURCE, Json
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome, WorkQueue
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues.events import Rejected
from jangar.sources.registry import provider_of
from jangar.sources.trackers import BadSecret, read_signing_secret, revision_of
from jangar.web.webhooks.rate_limits import RateLimits

#: A larger body is hashed in a thread, so that it cannot delay the renewal of the Lease.
_MAX_INLINE_HASH_BYTES: Final = 2**18
#: Lookups of a missing secret are rate limited, because anyone can cause one with a delivery.
_SECONDS_BETWEEN_LOOKUPS: Final = 1


@dataclass
class _CachedSecret:
    secret: bytes | None = field(default=None, repr=False)
    #: When a read last began, by the monotonic clock.
    read_at: float | None = None
    #: When a delivery last caused a lookup of the secret.
    looked_up_at: float = 0
    is_missing: bool = False
    first_read: asyncio.Lock = field(default_factory=asyncio.Lock)


class SigningSecrets:
    def __init__(
        self, cluster: Cluster, recheck_seconds: int, rates: RateLimits, clock: Clock
    ) -> None:
        self._clock = clock
        self._cluster, self._recheck_seconds, self._rates = cluster, recheck_seconds, rates
        self._entries: dict[Key, _CachedSecret] = {}
        self._queue = WorkQueue("signing-secrets", self._load, workers=4, clock=clock)
        cluster.caches[IMPLEMENTATION_SOURCE].listeners.append(self._on_source)

    async def run(self) -> None:
        await self._queue.run()

    async def verifies(
        self, source: ImplementationSource, body: bytearray, signature: bytes
    ) -> bool:
        if (entry := self._entries.get(Key(source.namespace, source.name))) is None:
            return False
        await self._read_if_missing(source, entry)
        age = self._clock.monotonic() - (entry.read_at or 0)
        if not 0 < self._recheck_seconds < age:
            if not await _is_signed(source, body, signature, entry.secret):
                return False
            with self._rates.holding(source, body):
                await self._rates.admit(source)
        await self._read(source, entry)
        return await _is_signed(source, body, signature, entry.secret)

    def is_shared(self, one: ImplementationSource, other: ImplementationSource) -> bool:
        entries = (self._entries.get(Key(each.namespace, each.name)) for each in (one, other))
        first, second = (entry and entry.secret for entry in entries)
        return bool(first) and first == second

    def lacks_secret(self, source: ImplementationSource) -> bool:
        entry = self._entries.get(Key(source.namespace, source.name))
        return bool(entry and entry.is_missing)

    async def _read_if_missing(self, source: ImplementationSource, entry: _CachedSecret) -> None:
        """Read the secret if none is held. The deliveries that are waiting share one read."""
        arrived_at = self._clock.monotonic()
        async with entry.first_read:
            if entry.secret is None and (entry.read_at or 0) <= arrived_at:
                await asyncio.sleep(
                    entry.looked_up_at + _SECONDS_BETWEEN_LOOKUPS - self._clock.monotonic()
                )
                entry.looked_up_at = self._clock.monotonic()
                await self._read(source, entry)

    def _on_source(self, old: Json | None, new: Json | None) -> None:
        key = Key.of(new or old or {})
        if new is None:
            self._entries.pop(key, None)
        elif old is None or _reload_triggers(old) != _reload_triggers(new):
            self._entries[key] = _CachedSecret()
            self._queue.add(key)

    async def _load(self, key: Key) -> Outcome:
        body, entry = self._cluster.caches[IMPLEMENTATION_SOURCE].get(key), self._entries.get(key)
        source = parse_one(ImplementationSource, body)
        if not (source and entry and source.spec.webhook.enabled and entry.secret is None):
            return DONE
        async with entry.first_read:
            await self._try_read(source, entry)
        return DONE if entry.secret else BACK_OFF

    async def _read(self, source: ImplementationSource, entry: _CachedSecret) -> None:
        if not await self._try_read(source, entry):
            raise Rejected(503, "the signing secret cannot be read just now")
        if entry.secret is None:
            self._queue.add(Key(source.namespace, source.name))

    async def _try_read(self, source: ImplementationSource, entry: _CachedSecret) -> bool:
        """Return whether Kubernetes answered. If it did not, the secret that is held stays."""
        entry.read_at = self._clock.monotonic()
        try:
            entry.secret = await read_signing_secret(self._cluster.kube, source)
        except (BadSecret, Refused):
            entry.secret = None
        except KubeError:
            return False
        entry.is_missing = entry.secret is None
        return True


async def _is_signed(
    source: ImplementationSource, body: bytearray, signature: bytes, secret: bytes | None
) -> bool:
    if secret is None:
        raise Rejected(503, "the signing secret cannot be read: see the source's conditions")
    verify = provider_of(source).verify
    if len(body) > _MAX_INLINE_HASH_BYTES:
        return await asyncio.to_thread(verify, body, signature, secret)
    return verify(body, signature, secret)


def _reload_triggers(source: Json) -> object:
    """Returns the values whose change causes the secret to be read again.

    They include the InvalidSpec condition, because the leader may be the first to notice that a
    missing Secret has been created.
    """
    conditions = source.get("status", {}).get("conditions", [])
    return revision_of(source), any(each["type"] == "InvalidSpec" for each in conditions)
