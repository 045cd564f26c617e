"""Making a run's plan, and keeping it in an immutable ConfigMap that the run owns."""

from jangar.controllers.base.dependencies import require_dependencies
from jangar.controllers.base.indexes import with_key
from jangar.kube.cluster import Cluster, parse_all
from jangar.kube.kinds import AGENT_RUN, CONFIG_MAP
from jangar.planning.idempotency import check_key
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RunPlan, hash_of, plan_name
from jangar.planning.planner import Planned
from jangar.planning.workflow.steps import plan_any, plan_step
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.runtimes.job.adapter import create_owned
from jangar.settings.operator import OperatorSettings
from jangar.sources.github.forge import GitHost


class Plans:
    def __init__(self, cluster: Cluster, settings: OperatorSettings) -> None:
        self._cluster = cluster
        self._settings = settings

    async def make(self, run: AgentRun) -> Planned:
        """Raises `RunError` for a run that must wait, or can never start."""
        if key := run.spec.idempotency_key:
            entry = with_key(run.spec.agent_ref.name, key)
            same_key = self._cluster.caches[AGENT_RUN].find(run.namespace, entry)
            check_key(run, parse_all(AgentRun, same_key))
        return await self._checked(plan_any(run, self._cluster, self._settings))

    async def make_step(self, task: Task, workflow: RunPlan) -> Planned:
        assert task.stage
        return await self._checked(plan_step(task.run, task.stage, workflow, self._settings))

    async def of_run(self, run: AgentRun) -> RunPlan:
        return await self.of_task(Task.of(run))

    async def of_task(self, task: Task) -> RunPlan:
        if (plan := await self.load(task)) is None:
            raise RunError(Reason.NOT_FOUND, "the run's plan was deleted: use jangar retry")
        return plan

    async def store(self, plan: RunPlan) -> None:
        await create_owned(self._cluster, CONFIG_MAP, plan.to_config_map(), plan.uid)

    async def load(self, task: Task) -> RunPlan | None:
        """The plan of the task's current attempt; none if the first was claimed but not stored."""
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

    async def _checked(self, planned: Planned) -> Planned:
        await require_dependencies(self._cluster.kube, planned.plan.namespace, planned.workloads)
        for plan in planned.workloads:
            if plan.git and plan.git.secret_ref:
                hosts = self._settings.source_hosts
                await GitHost.of(plan.git, plan.namespace, self._cluster.kube, hosts)
        return planned
