"""Asking GitHub for the deliveries that failed: as a term begins, and when a source changes."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Final

import structlog

from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.kinds import IMPLEMENTATION_SOURCE
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.calls import RateLimited, TrackerError
from jangar.sources.faults import fault_of
from jangar.sources.github.issues import GitHubIssues
from jangar.sources.github.redelivery import ask_again, hooks_of
from jangar.sources.trackers import BadSecret, Trackers

log = structlog.get_logger()

#: A new replica has to pass its probe before the Service sends it anything.
_UNTIL_REACHABLE: Final = timedelta(seconds=15)


class Redelivery:
    def __init__(self, cluster: Cluster, trackers: Trackers) -> None:
        self._cluster, self._trackers = cluster, trackers
        self._not_before = datetime.now(UTC) + _UNTIL_REACHABLE
        #: What a pass that was cut short has asked for already.
        self._asked: defaultdict[Key, set[str]] = defaultdict(set)

    async def reconcile(self, key: Key) -> Outcome:
        body = self._cluster.caches[IMPLEMENTATION_SOURCE].get(key)
        source = parse_one(ImplementationSource, body)
        outcome = await self._ask(source, key) if source and self._can_miss(source) else DONE
        if outcome == DONE:
            self._asked.pop(key, None)
        return outcome

    async def _ask(self, source: ImplementationSource, key: Key) -> Outcome:
        if self._not_before > datetime.now(UTC):
            return Outcome(look_again_at=self._not_before)
        try:
            tracker = await self._trackers.of(source)
            assert isinstance(tracker, GitHubIssues)
            for hook in await hooks_of(tracker.github, source):
                await ask_again(tracker.github, hook, datetime.now(UTC), self._asked[key])
        except RateLimited as error:
            return Outcome(look_again_at=error.until)
        except BadSecret:
            return BACK_OFF
        except TrackerError as error:
            log.warning("cannot ask GitHub for failed deliveries", error=str(error))
            if not 400 <= error.status < 500:  # That would be for want of the right.
                return BACK_OFF
        return DONE

    def _can_miss(self, source: ImplementationSource) -> bool:
        is_sound = not fault_of(source, self._trackers.caller.hosts)
        return source.spec.provider == "github" and source.spec.webhook.enabled and is_sound
