"""Makes the plan of a run or of a step, and checks that what it needs exists."""

from collections.abc import Sequence

from jangar.controllers.base.context import Context
from jangar.controllers.base.dependencies import require_dependencies
from jangar.controllers.runs.admission.dependents import Dependents
from jangar.controllers.runs.admission.lookup import RunLookup
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.controllers.runs.indexes import holder_of_key
from jangar.kube.kinds import AGENT_RUN
from jangar.pacing import pause
from jangar.planning.idempotency import check_key
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RunPlan
from jangar.planning.planner import Planned
from jangar.planning.workflow.steps import WorkflowPlanning, plan_any, plan_step
from jangar.resources.runs.run import AgentRun


class Planner:
    """Each method raises `RunError` for a run that must wait, or that can never start."""

    def __init__(self, context: Context, hooks: Sequence[AttemptHook]) -> None:
        self._cluster, self._settings, self._hooks = context.cluster, context.settings, hooks
        self._dependents = context.shared(Dependents)

    async def plan_run(self, run: AgentRun) -> Planned:
        """This reads no Secret or ConfigMap. Call `check_dependencies` once the run has a slot."""
        if key := run.spec.idempotency_key:
            runs, agent = self._cluster.caches[AGENT_RUN], run.spec.agent_ref.name
            check_key(run, holder_of_key(runs, run.namespace, agent, key))
        lookup = RunLookup(self._cluster, self._dependents, run)
        await lookup.load()
        if not run.is_workflow:
            return plan_any(run, lookup, self._settings)
        planning = WorkflowPlanning(run, lookup, self._settings)
        for stage in planning.stages:
            await pause()
            # Up to a hundred of these are in memory at once, and only their needs are read.
            planning.try_stage(stage).files = {}
        return planning.finish()

    async def plan_step(self, task: Task, workflow: RunPlan) -> Planned:
        assert task.stage
        await pause()
        planned = plan_step(task.run, task.stage, workflow, self._settings)
        await self.check_dependencies(planned)
        return planned

    async def check_dependencies(self, planned: Planned) -> None:
        await require_dependencies(self._cluster.kube, planned.plan.namespace, planned.workloads)
        for plan in planned.workloads:
            for hook in self._hooks:
                await hook.check_plan(plan)
