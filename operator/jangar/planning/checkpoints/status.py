"""Records in a task's status what an attempt has kept of its work, and says that in words."""

from typing import Final

from jangar.comms.contracts.result import CheckpointResult
from jangar.planning.lifecycle import Task
from jangar.resources.reasons import Reason
from jangar.resources.runs.checkpoint import CheckpointStatus
from jangar.resources.runs.status import Artifact, Progress

#: The patches of earlier attempts have this name, and a number.
_EARLIER: Final = "earlier-changes-"


def status_of(stored: CheckpointResult, key: str, *, is_pushed: bool = False) -> CheckpointStatus:
    commits = stored.commits._asdict() if stored.commits else {}
    return CheckpointStatus(
        taken_at=stored.taken_at,
        size=stored.size,
        error=stored.error,
        changes=stored.changes.name if stored.changes and not is_pushed else None,
        pushed=is_pushed,
        key=key,
        commits={name: commit for name, commit in commits.items() if commit},
    )


def record(
    progress: Progress, new: CheckpointResult | None, key: str, *, is_pushed: bool
) -> list[Artifact]:
    """Sets the checkpoint of the attempt that has just ended, and returns all unpushed patches."""
    earlier = progress.checkpoint
    patches = [each for each in progress.artifacts if _is_patch(each, progress)]
    if new and new.taken_at:
        progress.checkpoint = status_of(new, key, is_pushed=is_pushed)
        return _superseded(patches) + _patch_of(new, progress.checkpoint)
    if new and new.error and earlier and earlier.taken_at:
        error = f"attempt {progress.attempt} stored no checkpoint: {new.error}"
        progress.checkpoint = earlier.model_copy(update={"error": error})
    elif new and new.error:
        progress.checkpoint = CheckpointStatus(error=new.error, pushed=is_pushed)
    if is_pushed and progress.checkpoint and progress.checkpoint.taken_at:
        progress.checkpoint = None  # What was pushed is newer, so it must not be restored.
        return _superseded(patches)
    return patches


def other_artifacts(progress: Progress) -> list[Artifact]:
    return [each for each in progress.artifacts if not _is_patch(each, progress)]


def _is_patch(artifact: Artifact, progress: Progress) -> bool:
    newest = progress.checkpoint and progress.checkpoint.changes
    return artifact.name == newest or artifact.name.startswith(_EARLIER)


def describe(task: Task, reason: Reason) -> None:
    """Sets the message of the task's checkpoint."""
    if (checkpoint := task.progress.checkpoint) is None:
        return
    command = f"jangar resume -n {task.run.namespace} {task.run.name}"
    step = f"{task.stage}." if task.stage else ""
    if checkpoint.pushed:
        checkpoint.message = None
    elif checkpoint.taken_at is None and checkpoint.key:
        checkpoint.message = f"It is not known what was kept: {checkpoint.error}. Try: {command}"
    elif checkpoint.taken_at is None:
        checkpoint.message = f"Nothing that the agent changed was kept: {checkpoint.error}"
    else:
        kept = "The agent's session is kept" if task.progress.session else "A checkpoint is kept"
        if checkpoint.changes:
            kept = f'The agent\'s changes are kept in the artifact "{step}{checkpoint.changes}"'
        if checkpoint.error:
            kept += f" as of {checkpoint.taken_at:%Y-%m-%dT%H:%M:%SZ}, but {checkpoint.error}"
        how = f"To go on: {command}"
        if reason is Reason.PUSH_FAILED and not checkpoint.error:
            how = f"To push again: {command}. Add an instruction to have the agent go on."
        checkpoint.message = f"{kept}. {how}"


def _patch_of(stored: CheckpointResult, status: CheckpointStatus) -> list[Artifact]:
    if stored.changes and status.changes:
        return [Artifact.model_validate(stored.changes.to_dict())]
    return []


def _superseded(patches: list[Artifact]) -> list[Artifact]:
    return [
        patch.model_copy(update={"name": f"{_EARLIER}{number}"})
        for number, patch in enumerate(patches, 1)
    ]
