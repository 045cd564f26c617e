"""Admits a run to its next submit, once it has a plan, the policies' consent and a slot."""

from collections.abc import Sequence
from typing import Final

from jangar.controllers.base.context import Context
from jangar.controllers.runs.admission.dependents import Dependents
from jangar.controllers.runs.admission.planner import Planner
from jangar.controllers.runs.admission.policy_check import PolicyCheck
from jangar.controllers.runs.admission.slots import Slots
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.controllers.runs.plan_store import PlanStore
from jangar.kube.cache import Key
from jangar.kube.kinds import AGENT_RUN
from jangar.planning import lifecycle
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RunPlan
from jangar.planning.planner import Planned
from jangar.planning.workflow import state_machine as workflow
from jangar.resources.base import Metadata
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun

_MISSING_DEPENDENCY: Final = (Reason.MISSING_SECRET, Reason.MISSING_CONFIG_MAP)


class Admission:
    """Each method returns if the run is admitted, and raises `RunError` if it must wait or fail."""

    def __init__(self, context: Context, hooks: Sequence[AttemptHook]) -> None:
        self._cluster = context.cluster
        self._planner = Planner(context, hooks)
        self._dependents = context.shared(Dependents)
        self._plans = context.shared(PlanStore)
        self._policies = context.shared(PolicyCheck)
        self._slots = context.shared(Slots)

    async def admit(self, task: Task) -> Planned:
        """Admit the first attempt of a run, or of a step."""
        if not task.stage:
            return await self._admit_run(task.run)
        whole = await self._plans.of_run(task.run)
        await self.admit_again(task.run, whole)
        lifecycle.explain(task.run.status, workflow.STEPS_RUNNING)
        return await self._planner.plan_step(task, whole)

    async def admit_again(self, run: AgentRun, plan: RunPlan | None = None) -> None:
        """Admit a later attempt. Pass the whole run's `plan` if it has been read already."""
        # A wait for an approval also ends when the last policy is deleted.
        if self._policies.applies_to(run) or (
            run.status.policy and run.status.policy.waiting_since
        ):
            await self._policies.check(run, plan or await self._plans.of_run(run))
        self._slots.take(run)  # It has one already, unless it was parked.

    async def release(self, run: AgentRun) -> None:
        """Count a finished run's cost, and remove its finalizer."""
        await self._policies.count_cost(run)
        written = await self._cluster.set_finalizer(AGENT_RUN, run.metadata, present=False)
        run.metadata = Metadata.model_validate(written["metadata"])

    async def _admit_run(self, run: AgentRun) -> Planned:
        """A run is planned when it is new, to find its faults early, and then only at its turn."""
        key = Key(run.namespace, run.name)
        self._dependents.forget(key)
        try:
            if run.status.reason == Reason.CONCURRENCY_LIMIT:
                self._slots.take(run)
            self._policies.require_within_limit(run)
            planned = await self._planner.plan_run(run)
            await self._policies.check(run, planned.plan)
            # Runs that lack a Secret would otherwise pass a slot round among them without end.
            if run.status.reason not in _MISSING_DEPENDENCY:
                self._slots.take(run)
            await self._planner.check_dependencies(planned)
            self._slots.take(run)
        except RunError as error:
            if error.cause.reason is Reason.CONCURRENCY_LIMIT:
                self._dependents.forget(key)
            elif not run.status.runtime_ref:
                self._slots.release(run.uid)
            raise
        self._dependents.forget(key)
        return planned
