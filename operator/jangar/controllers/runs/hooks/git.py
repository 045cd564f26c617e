"""Gives the clone and the push their credentials, each in its turn, and opens the pull request.

A push gets its credential only once the status says that the agent has succeeded. From then on no
failure leads to another attempt, and each step can be repeated after a crash. The push of a failed
agent's work goes to a branch of its own, and so needs no such care.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Final

from jangar.comms.contracts.git import Push
from jangar.controllers.base.clients import open_tracker_client
from jangar.controllers.base.context import Context
from jangar.controllers.ledger.recorder import LedgerRecorder
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.controllers.runs.plan_store import PlanStore
from jangar.kube.cluster import parse_one
from jangar.kube.errors import NotFound, Refused
from jangar.kube.kinds import AGENT_PULL_REQUEST, POD, SECRET
from jangar.kube.secrets import find_secret
from jangar.kube.workqueue import release_worker
from jangar.planning.git import repository as outputs
from jangar.planning.git.steps import PendingGitStep
from jangar.planning.lifecycle import Task
from jangar.planning.observation import Results, RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.planning.workflow.steps import spec_of_stage
from jangar.resources.base import GROUP
from jangar.resources.issues.implementation import ImplementationSpec, Work
from jangar.resources.metadata import owned_by
from jangar.resources.pull_request import AgentPullRequest
from jangar.resources.reasons import Cause, Reason, RetryPolicy, RunError
from jangar.resources.runs.status import Phase
from jangar.runtimes.job.git_verdict import PUSHING, push_failure, with_push_outcome
from jangar.runtimes.job.pod.git import PUSH, secret_name
from jangar.runtimes.job.quota import quota_cause
from jangar.sources.client import RateLimited, TrackerError, if_available
from jangar.sources.forge import Forge
from jangar.sources.pull_requests.check_results import CheckResults
from jangar.sources.pull_requests.posts import description
from jangar.sources.pull_requests.runs import resource_for
from jangar.sources.registry import open_forge

#: An outage is retried for this long. GitHub's rate limits last an hour.
RETRY_WINDOW: Final = timedelta(minutes=70)
#: A container must start within this time once it has its Secret.
_START_TIMEOUT: Final = timedelta(minutes=30)
_MIN_DELAY, _MAX_DELAY = timedelta(seconds=5), timedelta(minutes=5)


class GitHook(AttemptHook):
    def __init__(self, context: Context) -> None:
        self._cluster, self._kube = context.cluster, context.cluster.kube
        self._clock, self._events = context.clock, context.events
        self._plans, self._texts = context.shared(PlanStore), context.texts
        self._client, self._ledger = open_tracker_client(context), context.shared(LedgerRecorder)

    async def check_plan(self, plan: RunPlan) -> None:
        if plan.git and plan.git.secret_ref:
            await self._forge(plan)

    async def on_status(self, task: Task, seen: RuntimeStatus) -> RuntimeStatus:
        is_pushing = task.progress.reason == Reason.PUSHING
        if step := seen.pending_git_step:
            is_wanted = not (
                task.run.is_cancel_requested or task.progress.stopping or seen.is_hopeless
            )
            is_allowed = is_pushing or step.container != PUSH or step.failure is not None
            return await self._start(task, seen, step) if is_wanted and is_allowed else seen
        if seen.finished_push or (is_pushing and seen.phase is Phase.SUCCEEDED):
            return await self._finish(task, seen)
        if not is_pushing or seen.cause.reason is Reason.PUSH_FAILED:
            return seen
        # The pod is gone, and only the status knows how far it had come.
        if seen.phase is Phase.FAILED or seen.cause.reason is Reason.SUSPENDED:
            return replace(seen, phase=Phase.FAILED, cause=push_failure(seen.cause.message))
        return replace(seen, cause=PUSHING)

    async def _start(self, task: Task, seen: RuntimeStatus, step: PendingGitStep) -> RuntimeStatus:
        plan, now = await self._plans.of_task(task), self._clock.now()
        if not (plan.git and plan.git.secret_ref):
            return seen
        name = secret_name(plan.ref.name, step.container)
        try:
            if secret := await find_secret(self._kube, plan.namespace, name):
                granted_at = secret.metadata.creation_timestamp
            else:
                await self._create_secret(plan, name, step)
                granted_at = now
        except (RunError, TrackerError, Refused) as error:
            if again := next_try(error, step.since, now):
                reason = seen.cause.reason if step.container == PUSH else Reason.CLONING
                cause = Cause(reason, f"The {step.container} waits for its credential: {error}")
                return replace(seen, cause=cause, look_again_at=again)
            return _given_up(seen, step, f"it got no credential: {error}")
        if now >= (limit := granted_at + _START_TIMEOUT):
            return _given_up(seen, step, "its container did not start")
        return replace(seen, look_again_at=min(limit, seen.look_again_at or limit))

    async def _create_secret(self, plan: RunPlan, name: str, step: PendingGitStep) -> None:
        """The attempt's own Secret owns this one, so it is deleted when the attempt ends."""
        if (attempt := await find_secret(self._kube, plan.namespace, plan.ref.name)) is None:
            raise RunError(Reason.NOT_FOUND, f'Secret "{plan.ref.name}" was deleted')
        forge = await self._forge(plan)
        async with release_worker():
            variables = await forge.git_variables(may_write=step.container == PUSH)
        owners = owned_by("Secret", plan.ref.name, attempt.metadata.uid, api_version="v1")
        body = {"metadata": plan.owned(name) | owners, "immutable": True, "stringData": variables}
        try:
            await self._cluster.create(SECRET, body)
        except Refused as error:
            if waiting := quota_cause(str(error)):
                raise RunError(*waiting) from error
            raise
        # A kubelet looks at a pod that has changed at once, and at one that waits only after 10 s.
        nudge = {"metadata": {"annotations": {f"{GROUP}/git": step.container}}}
        with suppress(NotFound):
            await self._kube.patch(POD, plan.namespace, step.pod.name, nudge)

    async def _finish(self, task: Task, seen: RuntimeStatus) -> RuntimeStatus:
        plan, progress, now = await self._plans.of_task(task), task.progress, self._clock.now()
        assert plan.git
        push = seen.finished_push.report if seen.finished_push else None
        results = seen.results or Results(outputs=progress.outputs)
        # The outputs are kept at once, because the pod may go while the pull request has to wait.
        progress.outputs = results.outputs | _outputs_of(push, plan.git.branch)
        seen = replace(seen, results=replace(results, outputs=progress.outputs))
        if push:
            outcome = _outcome(push, plan.git.branch, _check_results(plan, progress.outputs))
            seen = replace(seen, cause=Cause(Reason.COMPLETED, outcome))
        if not plan.git.pull_request or (push and not push.commit):
            return seen
        try:
            address = await self._pull_request(plan, push, progress.outputs)
        except (RunError, TrackerError) as error:
            since = seen.finished_push.finished_at if seen.finished_push else progress.started_at
            pushed = f'Branch "{plan.git.branch}" is pushed, but its pull request'
            if (
                not task.run.is_cancel_requested
                and since
                and (again := next_try(error, since, now))
            ):
                cause = Cause(Reason.PUSHING, f"{pushed} has to wait: {error}")
                return replace(seen, phase=Phase.RUNNING, cause=cause, look_again_at=again)
            cause = Cause(Reason.PULL_REQUEST_FAILED, f"{pushed} could not be opened: {error}")
            return replace(seen, phase=Phase.FAILED, cause=cause)
        if not address:
            return seen
        await self._record(task, plan, address)
        links = {outputs.BRANCH_OUTPUT: plan.git.branch, outputs.PULL_REQUEST_OUTPUT: address}
        return replace(seen, results=replace(results, outputs=progress.outputs | links))

    async def _pull_request(
        self, plan: RunPlan, push: Push | None, run_outputs: dict[str, str]
    ) -> str | None:
        forge, template = await self._forge(plan), ""
        base, has_new_commits = (push.base, push.changed) if push else (None, False)
        async with release_worker():
            if push and push.template and base:
                with if_available():
                    template = await forge.repository.read_file(push.template, base)
            body = await self._texts.run(
                plan.ref.namespace, description, plan, run_outputs, template
            )
            checks = _check_results(plan, run_outputs)
            return await forge.ensure_pull_request(
                base, body, has_new_commits=has_new_commits, checks=checks
            )

    async def _record(self, task: Task, plan: RunPlan, address: str) -> None:
        """Create the AgentPullRequest, unless an earlier run has."""
        assert plan.git and plan.git.pull_request
        run, spec = task.run, spec_of_stage(task.run, task.stage)
        name = spec.implementation_spec_ref.name if spec.implementation_spec_ref else ""
        named = await self._cluster.load(ImplementationSpec, run.namespace, name)
        work = spec.implementation.inline if spec.implementation else named and named.spec
        body = resource_for(
            address, plan.git, run, spec, work or Work(text=plan.git.pull_request.title)
        )
        try:
            created = body and await self._cluster.create(AGENT_PULL_REQUEST, body)
            # It has no finalizer, and could be deleted before its own controller has seen it.
            if (pull := parse_one(AgentPullRequest, created)) and not pull.status.state:
                await self._ledger.record_pull_request(pull)
        except Refused as error:
            message = f"Jangar will not follow {address}: {error}"
            self._events.record(run, "PullRequestNotFollowed", message, warning=True)

    async def _forge(self, plan: RunPlan) -> Forge:
        assert plan.git
        return await open_forge(plan.git, plan.namespace, self._kube, self._client)


def next_try(error: Exception, since: datetime, now: datetime) -> datetime | None:
    """Return when to try again, or None if the error is permanent or has lasted too long."""
    if isinstance(error, RunError):
        is_temporary = error.cause.reason.retry_policy is RetryPolicy.WAIT
    else:
        is_temporary = isinstance(error, TrackerError) and (
            error.status in (0, 429) or error.status >= 500
        )
    if not is_temporary or now >= since + RETRY_WINDOW:
        return None
    if isinstance(error, RateLimited):
        return error.until
    return now + min(max(now - since, _MIN_DELAY), _MAX_DELAY)


def _given_up(seen: RuntimeStatus, step: PendingGitStep, why: str) -> RuntimeStatus:
    failed_clone = Cause(Reason.CLONE_FAILED, f"The clone failed: {why}")
    cause = push_failure(why) if step.container == PUSH else failed_clone
    if step.failure:
        cause = with_push_outcome(step.failure, f"its unfinished work was not pushed, as {why}")
    return replace(seen, cause=cause, is_hopeless=True)


def _outputs_of(push: Push | None, branch: str) -> dict[str, str]:
    if push is None:
        return {}
    tip = {outputs.BRANCH_OUTPUT: branch, outputs.COMMIT_OUTPUT: push.commit} if push.commit else {}
    return tip | {outputs.CHANGED_OUTPUT: str(push.changed).lower()}


def _check_results(plan: RunPlan, run_outputs: dict[str, str]) -> CheckResults | None:
    return CheckResults.of(run_outputs) if plan.repository and plan.repository.has_checks else None


def _outcome(push: Push, branch: str, checks: CheckResults | None) -> str:
    outcome = f'its changes are on branch "{branch}"' if push.changed else "changed no file"
    failure = ["The repository's checks fail"] if checks and not checks.have_passed else []
    return ". ".join([f"The agent succeeded, and {outcome}", *failure, *push.warnings])
