"""Deleting finished runs when their time is up, at a pace that leaves the API to live ones."""

import asyncio
from datetime import UTC, datetime
from typing import Final

import structlog

from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.kinds import AGENT_RUN
from jangar.kube.workqueue import DONE, Outcome
from jangar.planning.retention import expiry
from jangar.resources.runs.run import AgentRun

log = structlog.get_logger()

BATCH: Final = 25
PAUSE_SECONDS: Final = 1


class Retention:
    """Meant for a queue with one worker, so that a pause holds up the next batch."""

    def __init__(self, cluster: Cluster, default_ttl_seconds: int) -> None:
        self._cluster = cluster
        self._default_ttl = default_ttl_seconds
        self._deleted = 0

    async def reconcile(self, key: Key) -> Outcome:
        run = parse_one(AgentRun, self._cluster.caches[AGENT_RUN].get(key))
        if run is None or run.is_being_deleted:
            return DONE
        due = expiry(run, self._default_ttl)
        if due is None or due > datetime.now(UTC):
            return Outcome(look_again_at=due)
        await self._delete(run)
        return DONE

    async def _delete(self, run: AgentRun) -> None:
        # Only this very version: someone may just have lengthened its TTL.
        version = run.metadata.resource_version
        await self._cluster.kube.delete(AGENT_RUN, run.namespace, run.name, version=version)
        log.info("deleted a run that had expired", **{"agentRun.uid": run.uid})
        self._deleted += 1
        if self._deleted % BATCH == 0:
            await asyncio.sleep(PAUSE_SECONDS)
