"""Takes the attempts of a run, or of a workflow's step, through their runtime.

An attempt is claimed in the status, by compare-and-swap, before anything is created for it. So
whoever finds a claim may finish submitting it, and nobody can start a second.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.ledger.attribution import attribution_of
from jangar.controllers.runs.admission.admit import Admission
from jangar.controllers.runs.admission.policy_check import PolicyCheck
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.controllers.runs.input_wait import InputWait
from jangar.controllers.runs.plan_store import PlanStore
from jangar.errors import Unavailable
from jangar.kube.workqueue import DONE, Outcome
from jangar.planning import lifecycle
from jangar.planning.budgets.allowances import allowance_for
from jangar.planning.lifecycle import Task
from jangar.planning.observation import STARTING, RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.reasons import PARKED, Reason, RetryPolicy, RunError
from jangar.resources.runs.status import FINAL_PHASES, Progress, RuntimeRef
from jangar.runtimes.protocol import RuntimeAdapter

#: No watch reports the end of these waits, so they are retried with a backoff.
_UNWATCHED = (
    *(Reason.MISSING_SECRET, Reason.MISSING_CONFIG_MAP, Reason.QUOTA_EXCEEDED),
    *(Reason.SUBMIT_DELAYED, Reason.RUNTIME_UNREACHABLE, Reason.WAITING_FOR_INPUT),
)
_WITHOUT_A_SLOT = (*PARKED, Reason.CONCURRENCY_LIMIT)


class Attempts:
    def __init__(
        self,
        context: Context,
        admission: Admission,
        runtimes: Mapping[str, RuntimeAdapter],
        hooks: Sequence[AttemptHook],
    ) -> None:
        self._cluster, self._metrics, self._clock = context.cluster, context.metrics, context.clock
        self._admission, self._runtimes, self._hooks = admission, runtimes, hooks
        self._plans = context.shared(PlanStore)
        self._policies = context.shared(PolicyCheck)
        self._input_wait = InputWait(context)
        self._retry_backoff = timedelta(seconds=context.settings.retry_backoff_seconds)

    async def advance(self, task: Task, writer: StatusWriter) -> Outcome:
        ref = task.progress.runtime_ref
        try:
            if ref and (ref.uid or task.run.is_cancel_requested):
                return await self._follow(task, ref)
            if task.run.is_cancel_requested:
                raise RunError(*lifecycle.cancellation(task.run))
            if ref:
                return await self._resume(task, writer)
            return await self._start(task, writer)
        except RunError as error:
            return wait_or_fail(task.progress, error, self._clock.now())

    async def _start(self, task: Task, writer: StatusWriter) -> Outcome:
        planned = await self._admission.admit(task)
        task.progress.allowance = allowance_for(task.run, task.progress, planned.plan.budget)
        lifecycle.claim(task.progress, planned.plan)
        task.progress.attribution = attribution_of(planned.plan)
        await writer.save()
        for warning in planned.warnings:
            writer.warn("MissingTemplateKey", warning)
        await self._plans.store(planned.plan)
        return await self._submit(task, planned.plan)

    async def _resume(self, task: Task, writer: StatusWriter) -> Outcome:
        """Submit an attempt that was claimed earlier: a retry, or one that a crash cut short."""
        run, progress = task.run, task.progress
        if progress.retry_at and progress.retry_at > self._clock.now():
            return Outcome(look_again_at=progress.retry_at)
        if was_parked := progress.reason == Reason.WAITING_FOR_INPUT:
            await self._input_wait.require_answer(task)
        # A stale cache can show a claim whose Job has long since run and gone.
        await self._cluster.require_current(run)
        if (plan := await self._plans.load(task)) is None:
            return await self._start(task, writer)
        if progress.reason != Reason.SUBMITTED:  # Submitted means that it was just admitted.
            await self._admission.admit_again(run, None if task.stage else plan)
        if was_parked or run.status.reason in _WITHOUT_A_SLOT:
            # The next leader must count its slot from before there is a workload.
            for each in (progress, run.status):
                lifecycle.explain(each, STARTING)
            await writer.save()
        return await self._submit(task, plan)

    async def _submit(self, task: Task, plan: RunPlan) -> Outcome:
        progress = task.progress
        answered = progress.question if progress.question and progress.question.reply else None
        plan = plan.model_copy(update={"allowance": progress.allowance, "answered": answered})
        for hook in self._hooks:
            plan = await hook.before_submit(task, plan)
        assert progress.plan
        # A cap may be newer than the plan.
        progress.plan.timeout_seconds = self._policies.capped(task.run, plan.timeout_seconds)
        try:
            with self._metrics.submit_seconds.labels(plan.runtime).time():
                ref = await self._runtimes[plan.runtime].submit(plan)
        except Unavailable as error:
            message = f"The submit will be tried again: {error}"
            raise RunError(Reason.SUBMIT_DELAYED, message) from error
        work = {"implementationSpec.uid": plan.implementation_uid}
        structlog.contextvars.bind_contextvars(**work)
        lifecycle.submitted(progress, ref)
        return DONE

    async def _follow(self, task: Task, ref: RuntimeRef) -> Outcome:
        runtime = self._runtimes[ref.type]
        seen = await runtime.get_status(ref)
        for hook in self._hooks:
            seen = await hook.on_status(task, seen)
        if _has_ended_without_cost(seen):
            task.progress.attempts_without_cost += 1
        # Why an attempt is stopped is saved first, since stopping it can destroy the evidence.
        was_stopping = task.progress.stopping is not None
        lifecycle.follow(task, seen, self._clock.now(), self._retry_backoff)
        if was_stopping and task.progress.stopping:
            await runtime.cancel(ref)
        elif seen.needs_submit and not task.progress.stopping:
            await self._cluster.require_current(task.run)
            await self._submit(task, await self._plans.of_task(task))
            return Outcome(look_again_at=self._clock.now())
        return Outcome.at_earliest(seen.look_again_at, lifecycle.deadline(task.progress, seen))


def _has_ended_without_cost(seen: RuntimeStatus) -> bool:
    usage = seen.results.usage if seen.results else None
    has_cost = usage is not None and usage.cost_usd is not None
    return seen.phase in FINAL_PHASES and seen.started_at is not None and not has_cost


def wait_or_fail(progress: Progress, error: RunError, now: datetime) -> Outcome:
    """Record an error in the status. Its reason decides whether the run waits or ends."""
    cause = error.cause
    if cause.reason.retry_policy is not RetryPolicy.WAIT:
        lifecycle.finish(progress, cause, now)
        return DONE
    lifecycle.explain(progress, cause)
    return Outcome(error.until, back_off=cause.reason in _UNWATCHED)
