"""Decides whether a worker's log may speak for an attempt. Any agent on the worker can write it."""

from collections.abc import Iterator
from typing import Final

from jangar.comms.message import Origin
from jangar.planning.plan import Stage, workload_name
from jangar.resources.metadata import label_value
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Progress

#: A status does not say how many attempts a step's earlier iterations had. Retries stop at 100.
_ATTEMPTS_OF_EARLIER_ITERATION: Final = 101


def attempt_of(run: AgentRun, pool_label: str, claimed: Origin) -> Origin | None:
    """Returns the attempt that the log names, if the run has given it to this pool."""
    if claimed.uid != run.uid:
        return None
    for progress, stage, attempts in _parts(run, claimed.stage):
        ref = progress.runtime_ref
        if not ref or ref.type != "pool" or label_value(ref.target.get("pool", "")) != pool_label:
            continue
        names = (workload_name(run.name, run.uid, n, stage) for n in range(attempts, 0, -1))
        if claimed.sender in names:
            return Origin(
                namespace=run.namespace,
                name=run.name,
                uid=run.uid,
                sender=claimed.sender,
                agent_id=claimed.agent_id,
                step_id=claimed.sender,
                run_id=run.uid,
                stage=claimed.stage,
                runtime="pool",
            )
    return None


def _parts(run: AgentRun, stage: str | None) -> Iterator[tuple[Progress, Stage | None, int]]:
    """Yields each iteration of the stage, newest first, with the number of its attempts."""
    if stage is None:
        yield run.status, None, run.status.attempt
    for step in run.status.workflow.steps:
        undoing = Stage(step=step.name, is_compensation=True)
        if step.compensation and stage == str(undoing):
            yield step.compensation, undoing, step.compensation.attempt
        elif stage == step.name:
            yield step, Stage(step=step.name, iteration=step.iteration), step.attempt
            for earlier in range(step.iteration - 1, 0, -1):
                yield step, Stage(step=step.name, iteration=earlier), _ATTEMPTS_OF_EARLIER_ITERATION
