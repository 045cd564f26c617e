"""Starts, follows and cancels the runs of a pull request, one at a time."""

import asyncio
from collections.abc import Iterator
from weakref import WeakValueDictionary

from jangar.controllers.base.context import Context
from jangar.controllers.runs.indexes import has_finished, runs_that_resume
from jangar.kube.cache import Key
from jangar.kube.cluster import parse_all
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.resources.pull_request import AgentPullRequest, PullRequestRun
from jangar.resources.reasons import Reason
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase, Usage
from jangar.sources.pull_requests import limits
from jangar.sources.pull_requests import runs as records
from jangar.sources.pull_requests.indexes import BY_PULL_REQUEST


class PullRequestRuns:
    """The controllers of issues and of pull requests share this, since both start such runs."""

    def __init__(self, context: Context) -> None:
        self._cluster, self._cache = context.cluster, context.cluster.caches[AGENT_RUN]
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def start(self, pull: AgentPullRequest, body: Json) -> AgentRun | None:
        """Create the run, or return None if another is working on the pull request."""
        async with self._locks.setdefault(pull.uid, asyncio.Lock()):
            bodies = map(self._cache.get, set(self._keys_of(pull)) - {Key.of(body)})
            if any(each and not has_finished(each) for each in bodies):
                return None
            return AgentRun.model_validate(await self._cluster.create(AGENT_RUN, body))

    async def follow(self, pull: AgentPullRequest) -> None:
        """Bring the record of the runs up to date, with those that something else has started."""
        status = pull.status
        status.runs = status.runs or [PullRequestRun(name=pull.spec.opened_by, cause="opened")]
        known = {Key(pull.namespace, each.name) for each in status.runs}
        bodies = filter(None, map(self._cache.get, set(self._keys_of(pull)) - known))
        new = sorted(parse_all(AgentRun, bodies), key=lambda run: run.original_created_at)
        for summary in new[: limits.MAX_RUNS - len(status.runs)]:
            if run := await self._cluster.fetch_run(pull.namespace, summary.name):
                self.record(pull, run)
        for entry in status.in_flight:
            if found := await self.find(pull, entry):
                records.note(entry, found)
            else:
                entry.phase, entry.reason = Phase.CANCELLED, Reason.NOT_FOUND.value
        records.forget_old_accounts(status.runs)
        status.rounds = limits.rounds_in(status.runs)
        status.usage = Usage.total(each.usage for each in status.runs)

    def record(self, pull: AgentPullRequest, run: AgentRun) -> None:
        entry = PullRequestRun(name=run.name, cause="request")
        entry.has_other_agent = run.spec.agent_ref != pull.spec.run_template.agent_ref
        if run.name == records.next_name(pull):
            pull.status.started += 1
            entry.is_reported = False
            entry.cause, entry.feedback = records.feedback_of(run) or (entry.cause, [])
        records.note(entry, run)
        pull.status.runs.append(entry)

    async def cancel(self, pull: AgentPullRequest) -> None:
        """Cancel the runs that were in flight when the pull request was merged or closed."""
        assert pull.status.closed_at
        for entry in pull.status.in_flight:
            run = await self.find(pull, entry)
            is_older = run and run.metadata.creation_timestamp <= pull.status.closed_at
            if run and is_older and not (run.is_finished or run.is_cancel_requested):
                await self._cluster.cancel(run)

    async def find(self, pull: AgentPullRequest, entry: PullRequestRun) -> AgentRun | None:
        return await self._cluster.fetch_run(pull.namespace, entry.name)

    def _keys_of(self, pull: AgentPullRequest) -> Iterator[Key]:
        yield Key(pull.namespace, pull.spec.opened_by)
        yield from self._cache.find_keys(BY_PULL_REQUEST, pull.namespace, pull.name)
        for entry in pull.status.runs if pull.is_open else ():
            yield from runs_that_resume(self._cache, pull.namespace, entry.name)
