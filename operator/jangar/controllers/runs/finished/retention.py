"""Deletes finished runs when their TTL is up, slowly enough not to hold up the live ones."""

import asyncio
from datetime import timedelta
from typing import Final

import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.ledger.recorder import LedgerRecorder
from jangar.controllers.runs.finished.base import FinishedRunController
from jangar.controllers.runs.indexes import has_finished
from jangar.kube.cache import Key
from jangar.kube.cluster import parse_one
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning.restore.runs import restored_status
from jangar.planning.retention import expiry
from jangar.resources.runs.run import AgentRun

log = structlog.get_logger()

BATCH: Final = 25
PAUSE_SECONDS: Final = 1
#: An expired run is kept this long if neither Postgres nor the backlog takes its entry.
WAIT_FOR_LEDGER: Final = timedelta(days=7)


class RetentionController(FinishedRunController):
    name = "retention"
    #: With one worker, a pause holds up the whole next batch.
    workers = 1

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ledger = context.shared(LedgerRecorder)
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
        if not await self._record(run) and self.clock.now() < due + WAIT_FOR_LEDGER:
            return BACK_OFF
        await self._delete(run)
        return DONE

    async def _record(self, summary: AgentRun) -> bool:
        if not self._ledger.lacks_run(summary.uid):
            return True
        run = await self.cluster.fetch_run(summary.namespace, summary.name)
        if run is None or run.uid != summary.uid:
            return True
        # A restored run has yet to learn the uid under which it is recorded.
        return restored_status(run) is None and await self._ledger.record_run(run)

    async def _delete(self, run: AgentRun) -> None:
        # Only this version is deleted, because someone may just have lengthened its TTL.
        version = run.metadata.resource_version
        await self.cluster.kube.delete(AGENT_RUN, run.namespace, run.name, version=version)
        log.info("deleted a run that had expired", **{"agentRun.uid": run.uid})
        self._deleted += 1
        if self._deleted % BATCH == 0:
            await asyncio.sleep(PAUSE_SECONDS)
