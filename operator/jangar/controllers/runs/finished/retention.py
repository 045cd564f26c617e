"""Deletes finished runs when their TTL is up, slowly enough not to hold up the live ones."""

import asyncio
from typing import Final

import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.runs.finished.base import FinishedRunController
from jangar.controllers.runs.indexes import has_finished
from jangar.kube.cache import Key
from jangar.kube.cluster import parse_one
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.kube.workqueue import DONE, Outcome
from jangar.planning.retention import expiry
from jangar.resources.runs.run import AgentRun

log = structlog.get_logger()

BATCH: Final = 25
PAUSE_SECONDS: Final = 1


class RetentionController(FinishedRunController):
    name = "retention"
    #: With one worker, a pause holds up the whole next batch.
    workers = 1

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._deleted = 0

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        # A deleted run is queued too, so that its timer is dropped.
        if new is None or has_finished(new):
            self.queue.add(Key.of(new or old or {}))

    async def process(self, key: Key) -> Outcome:
        run = parse_one(AgentRun, self.cluster.caches[AGENT_RUN].get(key))
        if run is None or run.is_being_deleted:
            return DONE
        due = expiry(run, self.context.settings.run_ttl_seconds)
        if due is None or due > self.clock.now():
            return Outcome(look_again_at=due)
        await self._delete(run)
        return DONE

    async def _delete(self, run: AgentRun) -> None:
        # Only this version is deleted, because someone may just have lengthened its TTL.
        version = run.metadata.resource_version
        await self.cluster.kube.delete(AGENT_RUN, run.namespace, run.name, version=version)
        log.info("deleted a run that had expired", **{"agentRun.uid": run.uid})
        self._deleted += 1
        if self._deleted % BATCH == 0:
            await asyncio.sleep(PAUSE_SECONDS)
