"""Stores a summary of each finished run in its Memory."""

from datetime import datetime, timedelta
from typing import Final

from jangar.comms.contracts.outputs import ANSWER_OUTPUT
from jangar.controllers.runs.finished.base import FinishedRunController
from jangar.controllers.runs.hooks.memory import MEMORY_UNAVAILABLE, memory_store_of
from jangar.controllers.runs.indexes import has_finished
from jangar.errors import JangarError
from jangar.kube.cache import Key
from jangar.kube.kinds import AGENT_RUN, MEMORY, Json
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase

#: A summary is retried for this long after its run's end, also by a new leader.
_RETRY_WINDOW: Final = timedelta(hours=1)
_MAX_TASK_CHARS: Final = 300
_MAX_RESULT_CHARS: Final = 1500


class SummaryController(FinishedRunController):
    name, workers = "summaries", 8

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        if new and has_finished(new) and not has_finished(old):
            self.queue.add(Key.of(new))

    async def process(self, key: Key) -> Outcome:
        body = self.cluster.caches[AGENT_RUN].get(key)
        is_due = body and _needs_summary(body.get("status", {}), self.clock.now())
        has_memory = self.cluster.caches[MEMORY].keys_in(key.namespace)
        if not (is_due and has_memory and (run := await self.cluster.fetch_run(*key))):
            return DONE
        outcome = DONE
        names = {part.plan.memory for part in run.status.parts() if part.plan and part.started_at}
        for name in filter(None, names):
            try:
                store = await memory_store_of(self.cluster, run.namespace, name)
                await store.add(run.name, run.uid, "summary", await self._summary(run))
            except JangarError as error:
                problem = f'The run\'s summary is not stored yet: Memory "{name}": {error}'
                self.context.events.record(run, MEMORY_UNAVAILABLE, problem, warning=True)
                outcome = BACK_OFF
        return outcome

    async def _summary(self, run: AgentRun) -> str:
        work = run.spec.implementation.inline if run.spec.implementation else None
        if not work and (named := run.spec.implementation_spec_ref):
            spec = await self.cluster.load(ImplementationSpec, run.namespace, named.name)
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


def _needs_summary(status: Json, now: datetime) -> bool:
    """This reads the raw status, because a new leader asks it of every run in the cluster."""
    if "restored" in status:
        return False  # Its summary was stored when it ended.
    if status.get("phase") not in (Phase.SUCCEEDED, Phase.FAILED) or "finishedAt" not in status:
        return False
    return now - datetime.fromisoformat(status["finishedAt"]) < _RETRY_WINDOW
