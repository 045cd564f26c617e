"""Asks a tracker to send failed deliveries again, when a leader starts or a source is edited."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import timedelta
from typing import Final

import structlog

from jangar.controllers.base.clients import open_trackers
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import Controller
from jangar.controllers.base.listeners import on_edit
from jangar.kube.cache import Key, Listener
from jangar.kube.cluster import parse_one
from jangar.kube.kinds import IMPLEMENTATION_SOURCE, Kind
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.client import RateLimited, TrackerError
from jangar.sources.registry import provider_of
from jangar.sources.trackers import BadSecret
from jangar.sources.validation import fault_of

log = structlog.get_logger()

#: A new replica has to pass its probe before the Service sends it anything.
_UNTIL_REACHABLE: Final = timedelta(seconds=15)


class RedeliveryController(Controller):
    name, workers = "redelivery", 4

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._trackers = context.shared(open_trackers)
        self._not_before = self.clock.now() + _UNTIL_REACHABLE
        #: The deliveries that an unfinished pass has asked for already.
        self._asked: defaultdict[Key, set[str]] = defaultdict(set)

    def watches(self) -> Mapping[Kind, Listener]:
        return {IMPLEMENTATION_SOURCE: on_edit(self.enqueue)}

    async def process(self, key: Key) -> Outcome:
        body = self.cluster.caches[IMPLEMENTATION_SOURCE].get(key)
        source = parse_one(ImplementationSource, body)
        outcome = await self._ask(source, key) if source and self._can_miss(source) else DONE
        if outcome == DONE:
            self._asked.pop(key, None)
        return outcome

    async def _ask(self, source: ImplementationSource, key: Key) -> Outcome:
        if self._not_before > self.clock.now():
            return Outcome(look_again_at=self._not_before)
        try:
            tracker = await self._trackers.of(source)
            await tracker.request_redelivery(source, self._asked[key])
        except RateLimited as error:
            return Outcome(look_again_at=error.until)
        except BadSecret:
            return BACK_OFF
        except TrackerError as error:
            log.warning("cannot ask the tracker for failed deliveries", error=str(error))
            if not 400 <= error.status < 500:  # A 4xx means that the token may not do it.
                return BACK_OFF
        return DONE

    def _can_miss(self, source: ImplementationSource) -> bool:
        is_valid = not fault_of(source, self.context.settings.source_hosts)
        return provider_of(source).can_redeliver and source.spec.webhook.enabled and is_valid
