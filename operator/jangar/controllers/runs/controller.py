"""The controller of AgentRuns."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import kopf
import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.listeners import on_change, on_edit
from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.ledger.recorder import LedgerRecorder
from jangar.controllers.runs.admission.admit import Admission
from jangar.controllers.runs.admission.dependents import Dependents
from jangar.controllers.runs.admission.slots import Slots
from jangar.controllers.runs.attempts import Attempts, wait_or_fail
from jangar.controllers.runs.cache_summary import summary_of
from jangar.controllers.runs.hooks.registry import HOOKS
from jangar.controllers.runs.indexes import (
    BY_IDEMPOTENCY_KEY,
    BY_RESUMED_RUN,
    QUEUED_BY_AGENT,
    has_finished,
    is_at_rest,
)
from jangar.controllers.runs.jobs import on_job_change
from jangar.controllers.runs.plan_store import PlanStore
from jangar.controllers.runs.runtimes import runtime_adapters
from jangar.controllers.runs.signals import SignalRelay
from jangar.controllers.runs.status import RECONCILE_FAILED, RunStatusWriter
from jangar.controllers.runs.waker import RunWaker
from jangar.errors import Unavailable
from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.errors import Conflict, KubeError
from jangar.kube.indexes import BY_FINALIZER, BY_UID, text_at
from jangar.kube.kinds import AGENT, AGENT_APPROVAL, AGENT_RUN, Json, Kind
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.planning import lifecycle
from jangar.planning.conditions import update_conditions
from jangar.planning.lifecycle import Task
from jangar.planning.restore import runs as restore
from jangar.planning.workflow import state_machine as workflow
from jangar.planning.workflow.summary import summarize
from jangar.resources.base import FINALIZER, GROUP, VERSION, Status
from jangar.resources.reasons import PARKED, Cause, RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import FINAL_PHASES, AgentRunStatus, Phase
from jangar.runtimes.job.manifests import RUN_ANNOTATION
from jangar.sources.pull_requests.indexes import BY_PULL_REQUEST


class RunController(ResourceController[AgentRun]):
    model, name = AgentRun, "agentruns"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        context.shared(RunWaker).enqueue = self.enqueue
        context.services["signals"] = SignalRelay(context).run
        self._hooks = hooks = [hook(context) for hook in HOOKS]
        self._dependents = context.shared(Dependents)
        self._runtimes = context.shared(runtime_adapters)
        self._slots = context.shared(Slots)
        self._plans = context.shared(PlanStore)
        self._ledger = context.shared(LedgerRecorder)
        self._admission = Admission(context, hooks)
        self._attempts = Attempts(context, self._admission, self._runtimes, hooks)

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        indexes = (BY_UID, BY_FINALIZER, BY_IDEMPOTENCY_KEY, BY_RESUMED_RUN, QUEUED_BY_AGENT)
        runs = Cache(*indexes, BY_PULL_REQUEST, is_at_rest=is_at_rest, summarize=summary_of)

        @kopf.on.event(GROUP, VERSION, "agentruns", registry=registry)
        async def on_run(event: kopf.RawEvent, **_: Any) -> None:
            runs.apply(event)

        return {AGENT_RUN: runs}

    async def start(self) -> None:
        await self._slots.catch_up()
        self._slots.restore()

    def watches(self) -> Mapping[Kind, Listener]:
        ours = (kind for kind in self.cluster.caches if kind.group == GROUP)
        return {
            **{kind: on_edit(partial(self._enqueue_dependents, kind)) for kind in ours},
            **on_job_change(self.cluster, self._enqueue_run_of),
            AGENT_RUN: self._on_run,
            AGENT: self._on_agent,
            AGENT_APPROVAL: on_change(self._enqueue_approved),
        }

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        run = new or old or {}
        self.enqueue(Key.of(run))
        if new is None or has_finished(new):
            self._dependents.forget(Key.of(run))
        # A slot is free only once the run's end, or its wait, has been saved.
        if new is None or has_finished(new) or text_at(new, "status", "reason") in PARKED:
            self._slots.release(run["metadata"]["uid"])

    def _enqueue_run_of(self, job: Json) -> None:
        if name := text_at(job, "metadata", "annotations", RUN_ANNOTATION):
            self.enqueue(Key(Key.of(job).namespace, name))

    def _on_agent(self, old: Json | None, new: Json | None) -> None:
        """A queued run is planned again at its turn, and until then minds only its limit."""
        on_edit(partial(self._enqueue_dependents, AGENT))(old, new)
        if self._slots.note_limit(agent := Key.of(new or old or {}), new):
            self.enqueue_found(QUEUED_BY_AGENT, *agent)

    def _enqueue_approved(self, approval: Json) -> None:
        self.enqueue(Key(Key.of(approval).namespace, text_at(approval, "spec", "runRef", "name")))

    def _enqueue_dependents(self, kind: Kind, edited: Key) -> None:
        for key in self._dependents.of(kind, edited):
            self.enqueue(key)

    def status_writer(self, run: AgentRun) -> StatusWriter:
        return RunStatusWriter(run, self.context)

    def status_of_malformed(self, old: Json, cause: Cause) -> Status | None:
        if old.get("phase") in FINAL_PHASES:
            return None
        status = AgentRunStatus()
        lifecycle.finish(status, cause, self.clock.now())
        update_conditions(status, self.clock.now())
        return status

    async def reconcile(self, run: AgentRun, writer: StatusWriter) -> Outcome:
        spec_uid = run.status.plan.implementation_uid if run.status.plan else None
        log_fields = {"agentRun.uid": run.uid, "implementationSpec.uid": spec_uid}
        structlog.contextvars.bind_contextvars(**log_fields)
        try:
            outcome = await self._advance(run, writer)
        except (Conflict, Unavailable):
            raise
        except Exception as error:
            await self._report_failure(run, writer, error)
            raise
        run.status.clear(RECONCILE_FAILED)
        return outcome

    async def _advance(self, run: AgentRun, writer: StatusWriter) -> Outcome:
        if run.status.restored:
            return await self._end_restored(run, writer)
        if run.is_finished:
            return await self._finalize(run)
        if not run.is_workflow:
            return await self._attempts.advance(Task.of(run), writer)
        if not run.status.runtime_ref:
            return await self._begin_workflow(run)
        return await self._advance_workflow(run, writer)

    async def _end_restored(self, run: AgentRun, writer: StatusWriter) -> Outcome:
        """Nothing is started, and no workload is stopped: the original cluster may still be up."""
        for task, seen in restore.interrupted_attempts(run):
            for hook in self._hooks:
                seen = await hook.on_status(task, seen)
            lifecycle.finish_with(task.progress, seen, self.clock.now())
        restore.end(run, self.clock.now())
        await writer.save()
        if FINALIZER in run.metadata.finalizers:
            await self._release(run)
        return DONE

    async def _begin_workflow(self, run: AgentRun) -> Outcome:
        try:
            if run.is_cancel_requested:
                raise RunError(*lifecycle.cancellation(run))
            planned = await self._admission.admit(Task.of(run))
            await self._plans.store(planned.plan)
        except RunError as error:
            return wait_or_fail(run.status, error, self.clock.now())
        workflow.begin(run, planned.plan)
        return DONE

    async def _advance_workflow(self, run: AgentRun, writer: StatusWriter) -> Outcome:
        progress = workflow.WorkflowProgress(run, self.clock.now())
        outcome = DONE
        for task in progress.tasks():
            outcome |= await self._attempts.advance(task, writer)
        summarize(run, self.clock.now())
        return outcome | Outcome.at_earliest(*progress.deadlines)

    async def _finalize(self, run: AgentRun) -> Outcome:
        """Stop whatever a finished run has left running, and then remove its finalizer."""
        if FINALIZER not in run.metadata.finalizers:
            return DONE
        for part in run.status.workflow.parts().values() if run.is_workflow else [run.status]:
            if (ref := part.runtime_ref) and part.phase is not Phase.SUCCEEDED:
                try:
                    await self._runtimes[ref.type].cancel(ref)
                except RunError:
                    return BACK_OFF  # Its runtime cannot be reached, and must still be told.
        await self._release(run)
        return DONE

    async def _release(self, run: AgentRun) -> None:
        """Once the finalizer is gone, the run can be deleted unseen. So it is recorded first."""
        await self._ledger.record_run(run)
        await self._admission.release(run)

    async def _report_failure(self, run: AgentRun, writer: StatusWriter, error: Exception) -> None:
        # The text of a crash may quote anything, so it goes only to the log.
        crash = f"{type(error).__name__}, of which the operator's log has more"
        why = error if isinstance(error, KubeError) else crash
        writer.discard_changes()
        message = f"It will be tried again after: {why}"
        run.status.mark(RECONCILE_FAILED, True, RECONCILE_FAILED, message, self.clock.now())
        await writer.save()
