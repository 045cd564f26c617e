"""Puts entries where they outlive their objects: in Postgres, or else in the backlog.

Other controllers call it before they let an object go, so it never waits long for Postgres.
"""

import asyncio
from contextlib import suppress
from datetime import datetime
from typing import Final

import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.ledger.attribution import attribution_of
from jangar.controllers.ledger.backlog import Backlog
from jangar.controllers.ledger.entries import pull_request_entry, run_entry, spending_parts
from jangar.controllers.runs.plan_store import PlanStore
from jangar.errors import Unavailable
from jangar.kube.errors import Refused
from jangar.planning.lifecycle import Task
from jangar.resources.pull_request import AgentPullRequest
from jangar.resources.reasons import RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Attribution, Progress
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.ledger.entries import Entry

log = structlog.get_logger()

_WAIT_FOR_POSTGRES_SECONDS: Final = 3


class LedgerRecorder:
    """Each `record` returns False only if neither Postgres nor the backlog took the entry."""

    def __init__(self, context: Context) -> None:
        self.is_enabled = context.settings.database_url is not None
        #: The uids of the existing runs that are known to be recorded.
        self.runs: set[str] = set()
        #: What is recorded of each existing pull request, by its uid.
        self.pull_requests: dict[str, tuple[str | None, datetime | None]] = {}
        self._context, self._clock = context, context.clock
        self._plans = context.shared(PlanStore)
        self._backlog = Backlog(context.cluster.kube, context.settings)
        self._is_postgres_down = False

    def lacks_run(self, uid: str) -> bool:
        return self.is_enabled and uid not in self.runs

    async def record_run(self, run: AgentRun) -> bool:
        """`run` must be whole and finished."""
        if not self.lacks_run(run.uid):
            return True
        attributions = {
            stage: found
            for stage, part in spending_parts(run).items()
            if (found := await self._attribution(run, part))
        }
        if is_recorded := await self.record(run_entry(run, self._clock.now(), attributions)):
            self.runs.add(run.uid)
        return is_recorded

    async def record_pull_request(self, pull: AgentPullRequest) -> bool:
        state = pull.status.state or "Open", pull.status.closed_at
        if not self.is_enabled or self.pull_requests.get(pull.uid) == state:
            return True
        if is_recorded := await self.record(pull_request_entry(pull, self._clock.now())):
            self.pull_requests[pull.uid] = state
        return is_recorded

    async def record(self, entry: Entry) -> bool:
        if not self._is_postgres_down and await self._write_promptly(entry):
            return True
        try:
            if await self._backlog.add(entry):
                self._context.metrics.ledger_entries.labels("backlog").inc()
                return True
            cause = "it is full"
        except Refused as error:
            cause = str(error)
        log.warning("Postgres is down, and the ledger's backlog takes no entry", cause=cause)
        self._context.metrics.ledger_entries.labels("nowhere").inc()
        return False

    async def drain_backlog(self) -> None:
        """Call this when Postgres answers."""
        self._is_postgres_down = False
        await self._backlog.drain(self._write)

    async def _write_promptly(self, entry: Entry) -> bool:
        # It has a task of its own, since cancelling a statement waits for a frozen server too.
        writing = asyncio.create_task(self._write(entry))
        try:
            async with asyncio.timeout(_WAIT_FOR_POSTGRES_SECONDS):
                await asyncio.shield(writing)
        except (Unavailable, TimeoutError):
            self._is_postgres_down = True
            return False
        finally:
            writing.cancel()
        return True

    async def _write(self, entry: Entry) -> None:
        try:
            await self._context.transcripts.ledger_writer.write(entry)
        except InvalidInput as error:  # Trying again would only hold up the other entries.
            log.error("the ledger refused an entry", error=str(error))
        else:
            self._context.metrics.ledger_entries.labels("postgres").inc()

    async def _attribution(self, run: AgentRun, part: Progress) -> Attribution | None:
        if part.attribution or not part.plan:
            return part.attribution
        # A run that an older release has started has this only in its plan.
        with suppress(RunError):
            if plan := await self._plans.load(Task(run, part)):
                return attribution_of(plan)
        return None
