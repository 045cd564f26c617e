"""What stands between a run and its next submit: a plan, the policies, and a slot."""

from dataclasses import dataclass

from jangar.controllers.runs.plans import Plans
from jangar.controllers.runs.policy_check import PolicyCheck
from jangar.controllers.runs.slots import Slots
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT_RUN
from jangar.planning import lifecycle
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RunPlan
from jangar.planning.planner import Planned
from jangar.planning.workflow import state_machine as workflow
from jangar.resources.base import FINALIZER, Metadata
from jangar.resources.reasons import RunError
from jangar.resources.runs.run import AgentRun


@dataclass(frozen=True)
class Admission:
    """To admit is to return. A run that must wait, or can never go on, gets a `RunError`."""

    cluster: Cluster
    plans: Plans
    gate: PolicyCheck
    slots: Slots

    async def admit(self, task: Task) -> Planned:
        """For the first attempt of a run, or of a step."""
        if not task.stage:
            return await self._admit_run(task.run)
        whole = await self.plans.of_run(task.run)
        await self.admit_again(task.run, whole)
        lifecycle.explain(task.run.status, workflow.AT_WORK)
        return await self.plans.make_step(task, whole)

    async def admit_again(self, run: AgentRun, plan: RunPlan | None = None) -> None:
        """`plan` is that of the whole run, if the caller has read it."""
        # A wait for an approval also ends when the last policy is deleted.
        if self.gate.applies_to(run) or (run.status.policy and run.status.policy.waiting_since):
            await self.gate.check(run, plan or await self.plans.of_run(run))
        self.slots.take(run)  # It has one already, unless it was parked.

    async def let_go(self, run: AgentRun) -> None:
        await self.gate.count_cost(run)
        await self._set_finalizer(run, present=False)

    async def _admit_run(self, run: AgentRun) -> Planned:
        try:
            planned = await self.plans.make(run)
            await self.gate.check(run, planned.plan)
        except RunError:
            if not run.status.runtime_ref:
                self.slots.release(run.uid)
            raise
        self.slots.take(run)
        if FINALIZER not in run.metadata.finalizers:
            await self._set_finalizer(run, present=True)
        return planned

    async def _set_finalizer(self, run: AgentRun, *, present: bool) -> None:
        written = await self.cluster.set_finalizer(AGENT_RUN, run.metadata, present=present)
        run.metadata = Metadata.model_validate(written["metadata"])
