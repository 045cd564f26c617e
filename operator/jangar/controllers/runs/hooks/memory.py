"""Gives an attempt the entries of its Memory that fit its task, as `memory.context`."""

import json
from typing import Final

from jangar.controllers.base.context import Context
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.errors import JangarError
from jangar.kube.cluster import Cluster
from jangar.kube.secrets import read_secret
from jangar.kube.workqueue import release_worker
from jangar.memory import window
from jangar.memory.entries import MemoryStore
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RUNNER_SPEC_KEY, RunPlan
from jangar.resources.memory import Memory
from jangar.resources.runs.run import AgentRun

MEMORY_UNAVAILABLE: Final = "MemoryUnavailable"


async def memory_store_of(cluster: Cluster, namespace: str, name: str) -> MemoryStore:
    """Raises `JangarError` if there is no such store to use."""
    memory = cluster.find(Memory, namespace, name)
    if memory is None or memory.spec.type != "postgres":
        raise JangarError("it was deleted, or is no longer of the type postgres")
    connection = memory.spec.connection
    secret = await read_secret(cluster.kube, namespace, connection.secret_ref.name)
    return MemoryStore(secret.value(connection.key), namespace, name)


class MemoryHook(AttemptHook):
    def __init__(self, context: Context) -> None:
        self._cluster, self._events = context.cluster, context.events

    async def before_submit(self, task: Task, plan: RunPlan) -> RunPlan:
        return plan.model_copy(update={"memory_window": await self._window_for(task.run, plan)})

    async def _window_for(self, run: AgentRun, plan: RunPlan) -> str | None:
        """Return None if no template reads `memory.context`."""
        spec = json.loads(plan.files.get(RUNNER_SPEC_KEY, "{}"))
        if not (plan.memory and spec.get("recalls")):
            return None
        task = f"{spec['implementation']['summary']} {spec['implementation']['text']}"
        try:
            async with release_worker():
                store = await memory_store_of(self._cluster, plan.namespace, plan.memory)
                return window.as_text(await store.window(task, window.DEFAULT_TOKENS))
        except JangarError as error:
            problem = f'memory.context is empty: Memory "{plan.memory}": {error}'
            self._events.record(run, MEMORY_UNAVAILABLE, problem, warning=True)
            return ""
