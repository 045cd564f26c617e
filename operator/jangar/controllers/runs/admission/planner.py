"""Makes the plan of a run or of a step, and checks that what it needs exists."""

from collections.abc import Sequence

from jangar.controllers.base.context import Context
from jangar.controllers.base.dependencies import require_dependencies
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.controllers.runs.indexes import runs_with_idempotency_key
from jangar.kube.cluster import parse_all
from jangar.kube.kinds import AGENT_RUN
from jangar.planning.idempotency import check_key
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RunPlan
from jangar.planning.planner import Planned
from jangar.planning.workflow.steps import plan_any, plan_step
from jangar.resources.runs.run import AgentRun


class Planner:
    """Each method raises `RunError` for a run that must wait, or that can never start."""

    def __init__(self, context: Context, hooks: Sequence[AttemptHook]) -> None:
        self._cluster, self._settings, self._hooks = context.cluster, context.settings, hooks

    async def plan_run(self, run: AgentRun) -> Planned:
        if key := run.spec.idempotency_key:
            runs, agent = self._cluster.caches[AGENT_RUN], run.spec.agent_ref.name
            same_key = runs_with_idempotency_key(runs, run.namespace, agent, key)
            check_key(run, parse_all(AgentRun, same_key))
        return await self._checked(plan_any(run, self._cluster, self._settings))

    async def plan_step(self, task: Task, workflow: RunPlan) -> Planned:
        assert task.stage
        return await self._checked(plan_step(task.run, task.stage, workflow, self._settings))

    async def _checked(self, planned: Planned) -> Planned:
        await require_dependencies(self._cluster.kube, planned.plan.namespace, planned.workloads)
        for plan in planned.workloads:
            for hook in self._hooks:
                await hook.check_plan(plan)
        return planned
