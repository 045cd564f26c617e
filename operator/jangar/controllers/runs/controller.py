"""The AgentRun reconciler."""

from dataclasses import dataclass
from datetime import UTC, datetime

from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.runs.admission import Admission
from jangar.controllers.runs.attempts import Attempts, halt
from jangar.controllers.runs.plans import Plans
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning import lifecycle
from jangar.planning.lifecycle import Task
from jangar.planning.workflow import state_machine as workflow
from jangar.planning.workflow.summary import summarize
from jangar.resources.base import FINALIZER
from jangar.resources.reasons import RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase


@dataclass(frozen=True)
class RunReconciler:
    plans: Plans
    admission: Admission
    attempts: Attempts

    async def reconcile(self, run: AgentRun, writer: StatusWriter) -> Outcome:
        if run.is_finished:
            return await self._let_go(run)
        if not run.is_workflow:
            return await self.attempts.advance(Task.of(run), writer)
        if not run.status.runtime_ref:
            return await self._begin_workflow(run)
        return await self._advance_workflow(run, writer)

    async def _begin_workflow(self, run: AgentRun) -> Outcome:
        try:
            if run.is_called_off:
                raise RunError(*lifecycle.cancellation(run))
            planned = await self.admission.admit(Task.of(run))
            await self.plans.store(planned.plan)
        except RunError as error:
            return halt(run.status, error)
        workflow.begin(run, planned.plan)
        return DONE

    async def _advance_workflow(self, run: AgentRun, writer: StatusWriter) -> Outcome:
        course = workflow.WorkflowProgress(run, datetime.now(UTC))
        outcome = DONE
        for task in course.tasks():
            outcome |= await self.attempts.advance(task, writer)
        summarize(run, datetime.now(UTC))
        return outcome | Outcome.at_earliest(*course.deadlines)

    async def _let_go(self, run: AgentRun) -> Outcome:
        if FINALIZER not in run.metadata.finalizers:
            return DONE
        for part in run.status.workflow.parts().values() if run.is_workflow else [run.status]:
            if (ref := part.runtime_ref) and part.phase is not Phase.SUCCEEDED:
                try:
                    await self.attempts.runtimes[ref.type].cancel(ref)
                except RunError:
                    return BACK_OFF  # Its runtime is away, and has yet to be told.
        await self.admission.let_go(run)
        return DONE
