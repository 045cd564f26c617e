"""The state machine of a workflow: which step runs next, and what is undone after a failure.

All of its progress is in `status.workflow.steps`. The attempts of each step go through
`lifecycle`, as those of a plain run do.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Final

from jangar.planning import lifecycle
from jangar.planning.lifecycle import Task
from jangar.planning.plan import RunPlan, Stage
from jangar.planning.workflow import signals
from jangar.planning.workflow.graph import Graph, until_of, when_of
from jangar.planning.workflow.steps import context_of
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase, Progress, StepStatus, WorkflowStatus
from jangar.resources.runs.steps import Loop, Step, WaitFor

#: etcd limits an object to 1.5 MiB, and a run whose status cannot be saved would never finish.
MAX_STEPS_BYTES: Final = 300_000
STEPS_RUNNING: Final = Cause(Reason.RUNNING, "A step is starting")


def begin(run: AgentRun, plan: RunPlan) -> None:
    lifecycle.claim(run.status, plan)
    lifecycle.submitted(run.status, plan.ref.model_copy(update={"uid": run.uid}))
    steps = [StepStatus(name=name, phase=Phase.PENDING) for name in Graph(run).steps]
    run.status.workflow = WorkflowStatus(steps=steps)
    for state in steps:
        if plan.resume and state.name in plan.resume.finished_steps:
            state.outputs = plan.resume.finished_steps[state.name]
            cause = Cause(Reason.COMPLETED, f'It succeeded in the run "{plan.resume.run}"')
            lifecycle.finish(state, cause, run.metadata.creation_timestamp)


class WorkflowProgress:
    """One reconcile pass over a workflow that has started."""

    def __init__(self, run: AgentRun, now: datetime) -> None:
        self._run, self._now = run, now.replace(microsecond=0)
        self._graph = Graph(run)
        self._states = {state.name: state for state in run.status.workflow.steps}
        #: The times at which the steps that wait for a signal time out.
        self.deadlines: list[datetime] = []

    def tasks(self) -> Iterator[Task]:
        """Yield each task that needs its runtime.

        The caller updates a task's progress before it takes the next, and that decides what
        follows.
        """
        for step in self._graph.order:
            state = self._states[step.name]
            if not state.is_finished and (state.runtime_ref or self._may_start(step, state)):
                yield self._task(step, state, Stage(step=step.name, iteration=state.iteration))
                if state.is_finished or state.reason == Reason.RETRYING:
                    self._limit_size(state)
                if step.loop and state.phase is Phase.SUCCEEDED:
                    self._repeat(step, step.loop, state)
        if self._has_failed and all(state.is_finished for state in self._states.values()):
            yield from self._compensations()

    @property
    def _has_failed(self) -> bool:
        return any(state.phase is Phase.FAILED for state in self._states.values())

    def _may_start(self, step: Step, state: StepStatus) -> bool:
        if self._run.is_cancel_requested:
            return self._end(state, *lifecycle.cancellation(self._run))
        if self._has_failed:
            return self._end(state, Reason.SKIPPED, "Another step failed")
        if state.iteration:
            return True
        if not all(self._states[name].is_finished for name in self._graph.needs[step.name]):
            return False
        if not when_of(step).holds(context_of(self._run, Stage(step=step.name))):
            return self._end(state, Reason.SKIPPED, 'Its "when" does not hold')
        if step.wait_for and not self._is_signalled(step.wait_for, state):
            return False
        if step.only_waits:
            return self._end(state, Reason.COMPLETED, "The signal came")
        state.iteration = 1
        return True

    def _is_signalled(self, wait: WaitFor, state: StepStatus) -> bool:
        state.waiting_since = state.waiting_since or self._now
        try:
            state.signal = signals.received(self._run, wait.signal)
        except signals.SignalRefused as error:
            return self._end(state, Reason.RESULTS_TOO_LARGE, str(error))
        if state.signal is not None:
            return True
        if seconds := wait.timeout_seconds:
            if self._now >= (due := state.waiting_since + timedelta(seconds=seconds)):
                message = f'The signal "{wait.signal}" did not come within {seconds} s'
                return self._end(state, Reason.TIMEOUT, message)
            self.deadlines.append(due)
        advice = f"jangar signal {self._run.name} {wait.signal}"
        lifecycle.explain(state, Cause(Reason.WAITING_FOR_SIGNAL, f"Waiting for: {advice}"))
        return False

    def _repeat(self, step: Step, loop: Loop, state: StepStatus) -> None:
        until = until_of(step)
        stage = Stage(step=step.name, iteration=state.iteration)
        if until and until.holds(context_of(self._run, stage)):
            return
        if state.iteration < loop.max_iterations:
            state.iteration += 1
            state.phase, state.attempt = Phase.RUNNING, 0
            state.runtime_ref = state.plan = state.finished_at = state.exit_code = None
            state.checkpoint = state.session = None
            state.pauses = 0
            lifecycle.explain(state, Cause(Reason.RUNNING, f"Iteration {state.iteration} is due"))
        elif until:
            message = f'Its "until" did not hold after {state.iteration} iterations'
            self._end(state, Reason.LOOP_EXHAUSTED, message)

    def _compensations(self) -> Iterator[Task]:
        """Yield the compensations one at a time, starting with the step that finished last."""
        # Finish times are whole seconds, so the order of the graph breaks a tie.
        states = [self._states[step.name] for step in reversed(self._graph.order)]
        for state in sorted(states, key=lambda each: each.finished_at or self._now, reverse=True):
            step = self._graph.steps[state.name]
            if step.compensate and has_done_work(state) and not self._run.is_cancel_requested:
                state.compensation = state.compensation or Progress(phase=Phase.PENDING)
            if (undoing := state.compensation) and not undoing.is_finished:
                yield self._task(step, undoing, Stage(step=step.name, is_compensation=True))
                if not undoing.is_finished:
                    return
                self._limit_size(undoing)

    def _task(self, step: Step, progress: Progress, stage: Stage) -> Task:
        return Task(self._run, progress, stage, step.retry_backoff_seconds)

    def _limit_size(self, progress: Progress) -> None:
        size = len(self._run.status.workflow.model_dump_json(exclude_defaults=True).encode())
        if size > MAX_STEPS_BYTES:
            progress.outputs, progress.artifacts = {}, []
            message = "The steps' outputs come to over 300 kB: put large results in artifacts"
            self._end(progress, Reason.RESULTS_TOO_LARGE, message)

    def _end(self, progress: Progress, reason: Reason, message: str) -> bool:
        """Finish `progress` and return False, which the checks in `_may_start` pass on."""
        lifecycle.finish(progress, Cause(reason, message), self._now)
        return False


def has_done_work(state: StepStatus) -> bool:
    """Return True if at least one iteration of the step has succeeded."""
    is_exhausted = state.reason == Reason.LOOP_EXHAUSTED
    return state.phase is Phase.SUCCEEDED or state.iteration > 1 or is_exhausted
