"""What is saved of a run for a backup, and how a run ends that was restored unfinished."""

import hashlib
import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any, Final

from jangar.planning import lifecycle
from jangar.planning.lifecycle import Task
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import Stage
from jangar.planning.restore import saved_status
from jangar.planning.workflow import signals
from jangar.planning.workflow.summary import summarize
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.run import MUTABLE_FIELDS, AgentRun
from jangar.resources.runs.status import FINAL_PHASES, AgentRunStatus, Phase

#: Only these are saved of what is unfinished. They change with a claim, and at no other time.
_OF_A_CLAIM: Final = (
    *("name", "iteration", "attempt", "runtimeRef", "plan"),
    *("usage", "artifacts", "checkpoint", "session"),
)
#: If a status is too large, the outputs that are longer than each of these are left out in turn.
_OUTPUT_LIMITS: Final = (16_384, 256)


def spec_digest(run: AgentRun) -> str:
    """Someone who changes a dumped run's task means a new run, although its name is the same."""
    fixed = {key: value for key, value in run.spec.to_json().items() if key not in MUTABLE_FIELDS}
    return hashlib.sha256(json.dumps(fixed, sort_keys=True).encode()).hexdigest()[:16]


def annotation_of(run: AgentRun) -> str | None:
    reserved = 0 if run.is_finished else signals.bytes_to_come(run)
    return saved_status.encode(run, _statuses_to_save(run), spec_digest(run), reserved)


def _statuses_to_save(run: AgentRun) -> Iterator[dict[str, Any]]:
    """Yield what a backup should have of the status, and then ever smaller parts of that."""
    status = run.status.to_json()
    status.pop("restored", None)
    yield _saved_part(status)
    for limit in _OUTPUT_LIMITS:
        yield _saved_part(status, limit)
    bulky = ("workflow", "artifacts", "outputs", "conditions", "question", "policy")
    yield {key: value for key, value in _saved_part(status).items() if key not in bulky}


def _saved_part(progress: dict[str, Any], output_limit: int | None = None) -> dict[str, Any]:
    if progress.get("phase") in (*FINAL_PHASES, Phase.SKIPPED):
        saved = dict(progress)
    else:
        saved = {key: progress[key] for key in _OF_A_CLAIM if key in progress}
        if ref := saved.get("runtimeRef"):
            saved["runtimeRef"] = {key: value for key, value in ref.items() if key != "uid"}
    if output_limit and (outputs := saved.get("outputs")):
        saved["outputs"] = {k: v for k, v in outputs.items() if len(v) <= output_limit}
    if undoing := progress.get("compensation"):
        saved["compensation"] = _saved_part(undoing, output_limit)
    if steps := progress.get("workflow", {}).get("steps"):
        saved["workflow"] = {"steps": [_saved_part(step, output_limit) for step in steps]}
    return saved


def restored_status(run: AgentRun) -> AgentRunStatus | None:
    """Return the status that a restored run has yet to take, or None for any other run."""
    ref = run.status.runtime_ref
    # A dump that is applied over a run which has started by itself does not replace that.
    if ref and ref.run_uid == run.uid:
        return None
    status: AgentRunStatus | None = saved_status.restored_status(run, lambda: spec_digest(run))
    if status is None:
        return None
    assert status.restored
    if run.is_finished and ref and ref.run_uid == status.restored.original_uid:
        # The backup tool has restored the status itself, which may have more than its copy.
        restored = status.restored.model_copy(update={"is_partial": False})
        status = run.status.model_copy(update={"restored": restored})
    for part in status.parts():
        if part.runtime_ref:
            part.runtime_ref.namespace = run.namespace
    return status


def interrupted_attempts(run: AgentRun) -> Iterator[tuple[Task, RuntimeStatus]]:
    """Yield each attempt that was claimed when the backup was made, with how it ends."""
    tasks = [] if run.is_workflow else [Task.of(run)]
    for state in run.status.workflow.steps:
        tasks.append(Task(run, state, Stage(step=state.name, iteration=state.iteration)))
        if state.compensation:
            tasks.append(
                Task(run, state.compensation, Stage(step=state.name, is_compensation=True))
            )
    for task in tasks:
        if task.progress.runtime_ref and not task.progress.is_finished:
            # It may have started at any time since, and so may have stored a checkpoint.
            yield task, RuntimeStatus(Phase.FAILED, _interruption(run), run.original_created_at)


def end(run: AgentRun, now: datetime) -> None:
    """End whatever is still unfinished. Nothing is started, not even a compensation."""
    if run.is_finished:
        return
    for part in run.status.workflow.parts().values():
        if not part.is_finished:
            lifecycle.finish(part, Cause(Reason.SKIPPED, "It had not begun at the backup"), now)
    if run.status.workflow.steps:
        summarize(run, now)
    lifecycle.finish(run.status, _interruption(run), now)


def _interruption(run: AgentRun) -> Cause:
    return Cause(
        Reason.RESTORED,
        "It was restored from a backup that was made before it ended. It may have run since, so "
        f"it is not started again. To run it anew: jangar retry -n {run.namespace} {run.name}",
    )
