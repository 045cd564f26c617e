"""Keeps a run's plans in immutable ConfigMaps that the run owns."""

from jangar.controllers.base.context import Context
from jangar.kube.kinds import CONFIG_MAP
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RunPlan, hash_of, plan_name
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.runtimes.job.adapter import create_owned


class PlanStore:
    def __init__(self, context: Context) -> None:
        self._cluster = context.cluster

    async def of_run(self, run: AgentRun) -> RunPlan:
        return await self.of_task(Task.of(run))

    async def of_task(self, task: Task) -> RunPlan:
        if (plan := await self.load(task)) is None:
            raise RunError(Reason.NOT_FOUND, "the run's plan was deleted: use jangar retry")
        return plan

    async def store(self, plan: RunPlan) -> None:
        await create_owned(self._cluster, CONFIG_MAP, plan.to_config_map(), plan.uid)

    async def load(self, task: Task) -> RunPlan | None:
        """Load the current attempt's plan. It is None if a crash came between claim and store."""
        run, progress = task.run, task.progress
        wanted = progress.plan.hash if progress.plan else ""
        name = plan_name(run.name, run.uid, wanted)
        stored = await self._cluster.kube.get(CONFIG_MAP, run.namespace, name)
        if stored and hash_of(stored.get("data", {})) == wanted:
            return RunPlan.from_data(stored["data"]).for_attempt(progress.attempt)
        if stored or progress.attempt > 1:
            raise RunError(
                Reason.NOT_FOUND,
                f'the run\'s plan, ConfigMap "{name}", was deleted or replaced: use jangar retry',
            )
        return None
