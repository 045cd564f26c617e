"""A run's Memory: the window it starts with, and the summary it leaves."""

import json
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Final

from jangar.comms.contracts.result import ANSWER_OUTPUT
from jangar.errors import JangarError
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.events import Recorder
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.kube.secrets import read_secret
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.memory import window
from jangar.memory.entries import MemoryStore
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT
from jangar.planning.plan import RUNNER_SPEC_KEY, RunPlan
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.memory import Memory
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase

UNAVAILABLE: Final = "MemoryUnavailable"
#: For this long after a run's end its summary is tried again, also by a new leader.
_SUMMARY_PATIENCE: Final = timedelta(hours=1)
_MAX_TASK_CHARS: Final = 300
_MAX_RESULT_CHARS: Final = 1500


async def memory_store_of(cluster: Cluster, namespace: str, name: str) -> MemoryStore:
    """Raises `JangarError` if there is no such store to use."""
    memory = cluster.find(Memory, namespace, name)
    if memory is None or memory.spec.type != "postgres":
        raise JangarError("it was deleted, or is no longer of the type postgres")
    connection = memory.spec.connection
    secret = await read_secret(cluster.kube, namespace, connection.secret_ref.name)
    return MemoryStore(secret.value(connection.key), namespace, name)


@dataclass(frozen=True)
class MemoryHook:
    cluster: Cluster
    events: Recorder
    #: Frees a worker of the runs' queue, so that a silent store holds up no other run.
    aside: Callable[[], AbstractAsyncContextManager[None]]

    async def window_for(self, run: AgentRun, plan: RunPlan) -> str | None:
        """None if no template reads it."""
        spec = json.loads(plan.files.get(RUNNER_SPEC_KEY, "{}"))
        if not (plan.memory and spec.get("recalls")):
            return None
        task = f"{spec['implementation']['summary']} {spec['implementation']['text']}"
        try:
            async with self.aside():
                shelf = await memory_store_of(self.cluster, plan.namespace, plan.memory)
                return window.as_text(await shelf.window(task, window.DEFAULT_TOKENS))
        except JangarError as error:
            problem = f'memory.context is empty: Memory "{plan.memory}": {error}'
            self.events.record(run, UNAVAILABLE, problem, warning=True)
            return ""

    async def keep_summary(self, key: Key) -> Outcome:
        """The reconciler of a queue that gets each run that has ended."""
        body = self.cluster.caches[AGENT_RUN].get(key)
        is_due = body and _is_to_be_summed_up(body.get("status", {}))
        if not (is_due and (run := parse_one(AgentRun, body))):
            return DONE
        outcome = DONE
        names = {part.plan.memory for part in run.status.parts() if part.plan and part.started_at}
        for name in filter(None, names):
            try:
                shelf = await memory_store_of(self.cluster, run.namespace, name)
                await shelf.add(run.name, run.uid, "summary", self._summary(run))
            except JangarError as error:
                problem = f'The run\'s summary is not stored yet: Memory "{name}": {error}'
                self.events.record(run, UNAVAILABLE, problem, warning=True)
                outcome = BACK_OFF
        return outcome

    def _summary(self, run: AgentRun) -> str:
        work = run.spec.implementation.inline if run.spec.implementation else None
        if not work and (named := run.spec.implementation_spec_ref):
            spec = self.cluster.find(ImplementationSpec, run.namespace, named.name)
            work = spec.spec if spec else None
        task = " ".join((work.summary or work.text).split()) if work else ""
        status = run.status
        result = status.outputs.get("summary") or status.outputs.get(ANSWER_OUTPUT, "")
        if status.phase is Phase.FAILED:
            result = (status.message or "").partition("\n")[0]
        lines = (
            f"{status.phase}: {task[:_MAX_TASK_CHARS]}",
            result[:_MAX_RESULT_CHARS],
            status.outputs.get(PULL_REQUEST_OUTPUT, "")[:_MAX_TASK_CHARS],
        )
        return "\n".join(filter(None, lines))


def _is_to_be_summed_up(status: Json) -> bool:
    """Before any parsing, as a new leader asks this of every run that it keeps."""
    if status.get("phase") not in (Phase.SUCCEEDED, Phase.FAILED) or "finishedAt" not in status:
        return False
    return datetime.now(UTC) - datetime.fromisoformat(status["finishedAt"]) < _SUMMARY_PATIENCE
