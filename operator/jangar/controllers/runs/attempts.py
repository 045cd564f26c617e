"""Taking the attempts of a run, or of a workflow's step, through their runtime.

An attempt is claimed in the status, by compare-and-swap, before anything is created for it. So
whoever finds a claim may finish submitting it, and nobody can start a second.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import structlog

from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.runs.admission import Admission
from jangar.controllers.runs.hooks.git import GitHook
from jangar.controllers.runs.hooks.memory import MemoryHook
from jangar.controllers.runs.plans import Plans
from jangar.errors import Unavailable
from jangar.kube.cluster import Cluster
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning import lifecycle
from jangar.planning.budgets.allowances import allowance_for
from jangar.planning.lifecycle import Task
from jangar.planning.observation import STARTING
from jangar.planning.plan import RunPlan
from jangar.resources.reasons import PARKED, Reason, RetryPolicy, RunError
from jangar.resources.runs.status import Progress, RuntimeRef
from jangar.runtimes.protocol import RuntimeAdapter

#: Nothing that is watched tells when these pass.
_UNWATCHED = (
    *(Reason.MISSING_SECRET, Reason.MISSING_CONFIG_MAP),
    *(Reason.SUBMIT_DELAYED, Reason.RUNTIME_UNREACHABLE),
)
_WITHOUT_A_SLOT = (*PARKED, Reason.CONCURRENCY_LIMIT)


@dataclass(frozen=True)
class Attempts:
    cluster: Cluster
    plans: Plans
    admission: Admission
    runtimes: Mapping[str, RuntimeAdapter]
    git: GitHook
    memories: MemoryHook
    metrics: ControllerMetrics
    retry_backoff: timedelta

    async def advance(self, task: Task, writer: StatusWriter) -> Outcome:
        ref = task.progress.runtime_ref
        try:
            if ref and (ref.uid or task.run.is_called_off):
                return await self._follow(task, ref)
            if task.run.is_called_off:
                raise RunError(*lifecycle.cancellation(task.run))
            if ref:
                return await self._resume(task, writer)
            return await self._start(task, writer)
        except RunError as error:
            return halt(task.progress, error)

    async def _start(self, task: Task, writer: StatusWriter) -> Outcome:
        planned = await self.admission.admit(task)
        task.progress.allowance = allowance_for(task.run, task.progress, planned.plan.budget)
        lifecycle.claim(task.progress, planned.plan)
        await writer.save()
        for warning in planned.warnings:
            writer.warn("MissingTemplateKey", warning)
        await self.plans.store(planned.plan)
        return await self._submit(task, planned.plan)

    async def _resume(self, task: Task, writer: StatusWriter) -> Outcome:
        """Submit an attempt that was claimed earlier: a retry, or one that a crash cut short."""
        run, progress = task.run, task.progress
        if progress.retry_at and progress.retry_at > datetime.now(UTC):
            return Outcome(look_again_at=progress.retry_at)
        # A stale cache can show a claim whose Job has long since run and gone.
        await self.cluster.require_current(run)
        if (plan := await self.plans.load(task)) is None:
            return await self._start(task, writer)
        if progress.reason != Reason.SUBMITTED:  # which says that it has just been admitted
            await self.admission.admit_again(run, None if task.stage else plan)
        if run.status.reason in _WITHOUT_A_SLOT:
            # The next leader must count its slot from before there is a workload.
            for each in (progress, run.status):
                lifecycle.explain(each, STARTING)
            await writer.save()
        return await self._submit(task, plan)

    async def _submit(self, task: Task, plan: RunPlan) -> Outcome:
        progress, window = task.progress, await self.memories.window_for(task.run, plan)
        plan = plan.model_copy(update={"allowance": progress.allowance, "memory_window": window})
        assert progress.plan
        # A cap may be newer than the plan.
        progress.plan.timeout_seconds = self.admission.gate.capped(task.run, plan.timeout_seconds)
        try:
            with self.metrics.submit_seconds.labels(plan.runtime).time():
                ref = await self.runtimes[plan.runtime].submit(plan)
        except Unavailable as error:
            message = f"The submit will be tried again: {error}"
            raise RunError(Reason.SUBMIT_DELAYED, message) from error
        work = {"implementationSpec.uid": plan.implementation_uid}
        structlog.contextvars.bind_contextvars(**work)
        lifecycle.submitted(progress, ref)
        return DONE

    async def _follow(self, task: Task, ref: RuntimeRef) -> Outcome:
        runtime = self.runtimes[ref.type]
        seen = await self.git.accompany(task, await runtime.get_status(ref))
        # Why an attempt is stopped is saved first, since stopping it can destroy the evidence.
        was_stopping = task.progress.stopping is not None
        lifecycle.follow(task, seen, datetime.now(UTC), self.retry_backoff)
        if was_stopping and task.progress.stopping:
            await runtime.cancel(ref)
        return Outcome.at_earliest(seen.look_again_at, lifecycle.deadline(task.progress, seen))


def halt(progress: Progress, error: RunError) -> Outcome:
    """Wait or end, as the reason has it."""
    cause = error.cause
    if cause.reason.retry_policy is not RetryPolicy.WAIT:
        lifecycle.finish(progress, cause, datetime.now(UTC))
        return DONE
    lifecycle.explain(progress, cause)
    return BACK_OFF if cause.reason in _UNWATCHED else Outcome(error.until)
