"""The operator's part in a clone and a push: a credential for each in its turn, and then the pull
request.

A push gets its credential only once the status says that the agent has succeeded. From then on no
failure leads to another attempt, and each step can be repeated after a crash.
"""

import asyncio
from collections.abc import Callable, Collection
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Final

from jangar.comms.contracts.git import Push
from jangar.controllers.runs.plans import Plans
from jangar.kube.cluster import Cluster
from jangar.kube.errors import NotFound, Refused
from jangar.kube.kinds import POD, SECRET
from jangar.outbound import guarded_session
from jangar.planning.git import repository as outputs
from jangar.planning.lifecycle import Task
from jangar.planning.observation import Results, RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.base import GROUP, Metadata
from jangar.resources.metadata import owned_by
from jangar.resources.reasons import Cause, Reason, RetryPolicy, RunError
from jangar.resources.runs.status import Phase
from jangar.runtimes.job.git_pod import PUSH, secret_name
from jangar.runtimes.job.git_verdict import PUSHING, Due, Pushed, push_failure
from jangar.sources.calls import RateLimited, TrackerClient, TrackerError
from jangar.sources.github.forge import GitHost
from jangar.sources.issues.report import quoted

#: How long an outage is waited out. GitHub's rate limits last an hour.
PATIENCE: Final = timedelta(minutes=70)
#: For a container that has its Secret.
_START_LIMIT: Final = timedelta(minutes=30)
_SHORTEST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=5), timedelta(minutes=5)
_MAX_SUMMARY: Final = 16_000


class GitHook:
    def __init__(
        self,
        cluster: Cluster,
        plans: Plans,
        hosts: Collection[str],
        aside: Callable[[], AbstractAsyncContextManager[None]],
    ) -> None:
        self._kube, self._cluster, self._plans, self._aside = cluster.kube, cluster, plans, aside
        self._caller = TrackerClient(guarded_session(), hosts, cluster.kube.fence)

    async def run(self) -> None:
        """Until the term ends."""
        async with self._caller.session:
            await asyncio.Event().wait()

    async def accompany(self, task: Task, seen: RuntimeStatus) -> RuntimeStatus:
        """Do what is due, and return how the attempt stands then."""
        is_pushing = task.progress.reason == Reason.PUSHING
        if isinstance(seen, Due):
            is_wanted = not (task.run.is_called_off or task.progress.stopping or seen.is_hopeless)
            is_allowed = is_pushing or seen.container != PUSH
            return await self._start(task, seen) if is_wanted and is_allowed else seen
        if isinstance(seen, Pushed) or (is_pushing and seen.phase is Phase.SUCCEEDED):
            return await self._conclude(task, seen)
        if not is_pushing or seen.cause.reason is Reason.PUSH_FAILED:
            return seen
        # The pod is gone, and only the status knows how far it had come.
        is_over = seen.phase is Phase.FAILED
        return replace(seen, cause=push_failure(seen.cause.message) if is_over else PUSHING)

    async def _start(self, task: Task, due: Due) -> RuntimeStatus:
        plan, now = await self._plans.of_task(task), datetime.now(UTC)
        if not (plan.git and plan.git.secret_ref):
            return due
        name = secret_name(plan.ref.name, due.container)
        try:
            if secret := await self._kube.get(SECRET, plan.namespace, name):
                granted_at = Metadata.model_validate(secret["metadata"]).creation_timestamp
            else:
                await self._grant(plan, name, due)
                granted_at = now
        except (RunError, TrackerError, Refused) as error:
            if again := next_try(error, due.since, now):
                reason = Reason.PUSHING if due.container == PUSH else Reason.CLONING
                cause = Cause(reason, f"The {due.container} waits for its credential: {error}")
                return replace(due, cause=cause, look_again_at=again)
            return _given_up(due, f"it got no credential: {error}")
        if now >= (limit := granted_at + _START_LIMIT):
            return _given_up(due, "its container did not start")
        return replace(due, look_again_at=min(limit, due.look_again_at or limit))

    async def _grant(self, plan: RunPlan, name: str, due: Due) -> None:
        """The Secret belongs to the attempt's own, and so goes when the attempt ends."""
        if (attempt := await self._kube.get(SECRET, plan.namespace, plan.ref.name)) is None:
            raise RunError(Reason.NOT_FOUND, f'Secret "{plan.ref.name}" was deleted')
        host = await self._host(plan)
        async with self._aside():
            variables = await host.variables(self._caller, may_write=due.container == PUSH)
        owners = owned_by("Secret", plan.ref.name, attempt["metadata"]["uid"], api_version="v1")
        body = {"metadata": plan.owned(name) | owners, "immutable": True, "stringData": variables}
        await self._cluster.create(SECRET, body)
        # A kubelet looks at a pod that has changed at once, and at one that waits only after 10 s.
        nudge = {"metadata": {"annotations": {f"{GROUP}/git": due.container}}}
        with suppress(NotFound):
            await self._kube.patch(POD, plan.namespace, due.pod.name, nudge)

    async def _conclude(self, task: Task, seen: RuntimeStatus) -> RuntimeStatus:
        plan, progress, now = await self._plans.of_task(task), task.progress, datetime.now(UTC)
        assert plan.git
        push = seen.push if isinstance(seen, Pushed) else None
        results = seen.results or Results(outputs=progress.outputs)
        # Kept at once, since the pod may go while the pull request has to wait.
        progress.outputs = results.outputs | _outputs_of(push, plan.git.branch)
        seen = replace(seen, results=replace(results, outputs=progress.outputs))
        if push:
            seen = replace(seen, cause=Cause(Reason.COMPLETED, _outcome(push, plan.git.branch)))
        if not plan.git.pull_request or (push and not push.commit):
            return seen
        try:
            address = await self._pull_request(plan, push, progress.outputs)
        except (RunError, TrackerError) as error:
            since = seen.since if isinstance(seen, Pushed) else progress.started_at
            pushed = f'Branch "{plan.git.branch}" is pushed, but its pull request'
            if not task.run.is_called_off and since and (again := next_try(error, since, now)):
                cause = Cause(Reason.PUSHING, f"{pushed} has to wait: {error}")
                return replace(seen, phase=Phase.RUNNING, cause=cause, look_again_at=again)
            cause = Cause(Reason.PULL_REQUEST_FAILED, f"{pushed} could not be opened: {error}")
            return replace(seen, phase=Phase.FAILED, cause=cause)
        links = {outputs.BRANCH_OUTPUT: plan.git.branch, outputs.PULL_REQUEST_OUTPUT: address or ""}
        linked = replace(results, outputs=progress.outputs | links)
        return replace(seen, results=linked) if address else seen

    async def _pull_request(
        self, plan: RunPlan, push: Push | None, said: dict[str, str]
    ) -> str | None:
        assert plan.git and plan.git.pull_request
        summary = said.get("summary", "").strip()[:_MAX_SUMMARY]
        parts = (
            plan.git.pull_request.reference,
            summary and quoted(summary),
            f"Written by the Agent `{plan.agent}` in the run `{plan.namespace}/{plan.name}`.",
        )
        host, body = await self._host(plan), "\n\n".join(filter(None, parts))
        base, has_news = (push.base, push.changed) if push else (None, False)
        async with self._aside():
            return await host.pull_request(self._caller, base, body, has_news=has_news)

    async def _host(self, plan: RunPlan) -> GitHost:
        assert plan.git
        return await GitHost.of(plan.git, plan.namespace, self._kube, self._caller.hosts)


def next_try(error: Exception, since: datetime, now: datetime) -> datetime | None:
    """None if the error will not pass, or has lasted too long."""
    if isinstance(error, RunError):
        passes = error.cause.reason.retry_policy is RetryPolicy.WAIT
    else:
        passes = isinstance(error, TrackerError) and (
            error.status in (0, 429) or error.status >= 500
        )
    if not passes or now >= since + PATIENCE:
        return None
    if isinstance(error, RateLimited):
        return error.until
    return now + min(max(now - since, _SHORTEST_PAUSE), _LONGEST_PAUSE)


def _given_up(due: Due, why: str) -> RuntimeStatus:
    failed_clone = Cause(Reason.CLONE_FAILED, f"The clone failed: {why}")
    cause = push_failure(why) if due.container == PUSH else failed_clone
    return replace(due, cause=cause, is_hopeless=True)


def _outputs_of(push: Push | None, branch: str) -> dict[str, str]:
    if push is None:
        return {}
    tip = {outputs.BRANCH_OUTPUT: branch, outputs.COMMIT_OUTPUT: push.commit} if push.commit else {}
    return tip | {outputs.CHANGED_OUTPUT: str(push.changed).lower()}


def _outcome(push: Push, branch: str) -> str:
    if push.changed:
        return f'The agent succeeded, and its changes are on branch "{branch}"'
    return "The agent succeeded, and changed no file"
