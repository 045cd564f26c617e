"""Records what the other controllers have not, and catches up after an outage or a restore.

A run that has a finalizer is recorded before it loses it. This controller sees to the rest: runs
that never started, that ended under an older release, or that an older copy of Postgres lacks.
"""

import asyncio
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Final

import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import Controller
from jangar.controllers.ledger.entries import has_run, run_entry
from jangar.controllers.ledger.recorder import LedgerRecorder
from jangar.errors import Unavailable
from jangar.kube.cache import Key, Listener
from jangar.kube.cluster import parse_all, parse_one
from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_PULL_REQUEST, AGENT_RUN, Json, Kind
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning.restore.saved_status import may_await_restore
from jangar.resources.pull_request import AgentPullRequest
from jangar.resources.runs.run import AgentRun
from jangar.transcripts.ledger.entries import RunEntry

log = structlog.get_logger()

_CHECK_SECONDS: Final = 5
_EXPIRE_EVERY: Final = timedelta(hours=1)
#: How many runs are looked up in the ledger at a time.
_BATCH: Final = 100
_LONG_AGO: Final = datetime.min.replace(tzinfo=UTC)


class LedgerController(Controller):
    name, workers = "ledger", 1

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._recorder = context.shared(LedgerRecorder)
        self._runs = self.cluster.caches[AGENT_RUN]
        #: The entries of the runs that were deleted before they were known to be recorded.
        self._deleted: dict[Key, list[RunEntry]] = {}
        #: The copy of the ledger that was last compared with the cluster.
        self._compared: str | None = None
        self._expired_at = _LONG_AGO
        if self._recorder.is_enabled:
            context.services["ledger-catch-up"] = self._keep_catching_up

    def watches(self) -> Mapping[Kind, Listener]:
        return {AGENT_RUN: self._on_run, AGENT_PULL_REQUEST: self._on_pull_request}

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        body = new or old or {}
        key, uid = Key.of(body), body["metadata"]["uid"]
        if self._recorder.lacks_run(uid):
            if new is None:
                self._note_deleted(body)
            elif self._runs.is_at_rest(key):
                self.queue.add(key)
        elif new is None:
            self._recorder.runs.discard(uid)

    def _note_deleted(self, body: Json) -> None:
        run = None if may_await_restore(body) else parse_one(AgentRun, body)
        if run and (run.is_finished or has_run(run.status)):
            self._deleted.setdefault(Key.of(body), []).append(run_entry(run, self.clock.now()))
            self.queue.add(Key.of(body))

    def _on_pull_request(self, old: Json | None, new: Json | None) -> None:
        if old and not new:
            self._recorder.pull_requests.pop(old["metadata"]["uid"], None)

    async def process(self, key: Key) -> Outcome:
        while entries := self._deleted.get(key):
            if not await self._recorder.record(entries[0]):
                return BACK_OFF
            del entries[0]
        self._deleted.pop(key, None)
        body = self._runs.get(key)
        if not body or not self._recorder.lacks_run(body["metadata"]["uid"]):
            return DONE
        run = await self.cluster.fetch_run(*key)
        if run and run.is_finished and self._runs.is_at_rest(key):
            return DONE if await self._recorder.record_run(run) else BACK_OFF
        return DONE

    async def catch_up(self) -> None:
        """Raises `Unavailable` or `KubeError`, and then goes on at the next call."""
        ledger, now = self.context.transcripts.ledger_writer, self.clock.now()
        instance = await ledger.instance()
        await self._recorder.drain_backlog()
        days = self.context.settings.ledger_retention_days
        cutoff = now - timedelta(days=days) if days else _LONG_AGO
        if instance != self._compared:
            await self._queue_missing_runs(cutoff)
            await self._record_pull_requests()
            self._compared = instance
        if days and now >= self._expired_at + _EXPIRE_EVERY:
            await ledger.expire(cutoff)
            self._expired_at = now

    async def _keep_catching_up(self) -> None:
        while True:
            try:
                await self.catch_up()
            except (Unavailable, KubeError) as error:
                log.debug("the ledger cannot catch up now", error=str(error))
            await asyncio.sleep(_CHECK_SECONDS)

    async def _queue_missing_runs(self, cutoff: datetime) -> None:
        self._recorder.runs.clear()
        keys = self._runs.at_rest()
        for at in range(0, len(keys), _BATCH):
            runs = parse_all(AgentRun, filter(None, map(self._runs.get, keys[at : at + _BATCH])))
            uids = [run.original_uid for run in runs]
            recorded = await self.context.transcripts.ledger_writer.recorded(uids)
            for run in runs:
                if run.original_uid in recorded or (run.status.finished_at or cutoff) < cutoff:
                    self._recorder.runs.add(run.uid)
                else:
                    self.queue.add(Key(run.namespace, run.name))

    async def _record_pull_requests(self) -> None:
        self._recorder.pull_requests.clear()
        cache = self.cluster.caches[AGENT_PULL_REQUEST]
        for key in map(Key.of, cache.active()):
            # It is read again, since it may have changed while those before it were written.
            body = cache.get(key)
            if body and not may_await_restore(body) and (pull := parse_one(AgentPullRequest, body)):
                await self._recorder.record_pull_request(pull)
