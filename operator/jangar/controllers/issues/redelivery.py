"""Makes up for the deliveries that a tracker could not make, and does not retry.

It does so when a leader starts, a source is edited or a delivery fails, and every hour for the
outages that Jangar cannot see, such as one of the ingress.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Final

import structlog

from jangar.controllers.base.clients import open_trackers
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import Controller
from jangar.controllers.base.listeners import on_edit
from jangar.kube.cache import Key, Listener
from jangar.kube.cluster import parse_all, parse_one
from jangar.kube.indexes import text_at
from jangar.kube.kinds import IMPLEMENTATION_SOURCE, Json, Kind
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.resources.issues.source import ImplementationSource, ImplementationSourceStatus
from jangar.sources.client import RateLimited, TrackerError
from jangar.sources.issues.events import Ignored, Rejected
from jangar.sources.issues.writer import SpecWriter
from jangar.sources.provider import Tracker
from jangar.sources.registry import provider_of
from jangar.sources.trackers import BadSecret, read_signing_secret
from jangar.sources.validation import fault_of

log = structlog.get_logger()

PERIOD: Final = timedelta(hours=1)
#: A new replica has to pass its probe before the Service sends it anything, and whatever made a
#: delivery fail needs time to pass.
_UNTIL_REACHABLE: Final = timedelta(seconds=15)
_LONGEST_OUTAGE: Final = timedelta(days=3)
#: This allows for a difference between the cluster's clock and the tracker's.
_OVERLAP: Final = timedelta(minutes=5)
_WRITE_SECONDS: Final = 60


class RedeliveryController(Controller):
    name, workers = "redelivery", 4

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._trackers, self._specs = context.shared(open_trackers), SpecWriter(self.cluster)
        start = self.clock.now()
        self._not_before = defaultdict[Key, datetime](lambda: start + _UNTIL_REACHABLE)
        #: How often in a row a source's deliveries have failed, since a pass may fail them again.
        self._outages: Counter[Key] = Counter()
        #: The deliveries that an unfinished pass has asked for already.
        self._asked: defaultdict[Key, set[str]] = defaultdict(set)

    def watches(self) -> Mapping[Kind, Listener]:
        return {IMPLEMENTATION_SOURCE: self._on_source}

    def _on_source(self, old: Json | None, new: Json | None) -> None:
        on_edit(self.enqueue)(old, new)
        if old and new and _last_failure(old) != _last_failure(new):
            key = Key.of(new)
            if self._not_before[key] <= self.clock.now():
                wait = min(_UNTIL_REACHABLE * 2 ** min(self._outages[key], 8), PERIOD)
                self._not_before[key] = self.clock.now() + wait
                self._outages[key] += 1
            self.enqueue(key)

    async def process(self, key: Key) -> Outcome:
        body = self.cluster.caches[IMPLEMENTATION_SOURCE].get(key)
        source = parse_one(ImplementationSource, body)
        is_wanted = source and self._can_miss(source)
        if source and is_wanted and (retry := await self._ask(source, key)):
            return retry
        self._asked.pop(key, None)
        self._not_before.pop(key, None)
        failed_at = source.status.last_unavailable_at if source else None
        if not failed_at or failed_at + PERIOD < self.clock.now():
            self._outages.pop(key, None)
        return Outcome(look_again_at=self.clock.now() + PERIOD) if is_wanted else DONE

    async def _ask(self, source: ImplementationSource, key: Key) -> Outcome | None:
        """Return when to try again, or None if the pass is over."""
        if self._not_before[key] > self.clock.now():
            return Outcome(look_again_at=self._not_before[key])
        try:
            tracker = await self._trackers.of(source)
            await tracker.request_redelivery(source, self._asked[key])
            await self._catch_up(source, tracker)
        except RateLimited as error:
            return Outcome(look_again_at=error.until)
        except BadSecret:
            return BACK_OFF
        except TrackerError as error:
            log.warning("cannot ask the tracker for failed deliveries", error=str(error))
            if not 400 <= error.status < 500:  # A 4xx means that the token may not do it.
                return BACK_OFF
        return None

    async def _catch_up(self, source: ImplementationSource, tracker: Tracker) -> None:
        now, created = self.clock.now(), source.metadata.creation_timestamp
        since = max(
            created, (source.status.caught_up_at or created) - _OVERLAP, now - _LONGEST_OUTAGE
        )
        if (events := await tracker.events_since(source, since)) is None:
            return
        peers = await self._peers(source) if events else []
        for event in events:
            with suppress(Ignored, Rejected):
                async with asyncio.timeout(_WRITE_SECONDS):
                    await self._specs.take(source, event, peers)
        status = {"status": ImplementationSourceStatus(caught_up_at=now).to_json()}
        await self.cluster.kube.patch(
            IMPLEMENTATION_SOURCE, source.namespace, source.name, status, "status"
        )

    async def _peers(self, source: ImplementationSource) -> list[ImplementationSource]:
        """Return the sources that a delivery to this one would have been compared with."""
        kube, peers = self.cluster.kube, []
        own = await read_signing_secret(kube, source)
        sources = parse_all(ImplementationSource, self.cluster.caches[IMPLEMENTATION_SOURCE].all())
        for other in (each for each in sources if each.spec.api_url == source.spec.api_url):
            with suppress(BadSecret):
                is_own_namespace = other.namespace == source.namespace
                if is_own_namespace or await read_signing_secret(kube, other) == own:
                    peers.append(other)
        return peers

    def _can_miss(self, source: ImplementationSource) -> bool:
        is_valid = not fault_of(source, self.context.settings.source_hosts)
        return provider_of(source).can_miss_deliveries and source.spec.webhook.enabled and is_valid


def _last_failure(source: Json) -> str:
    return text_at(source, "status", "lastUnavailableAt")
