"""Notes how the workspace is before the agent starts. It imports little, to delay nothing."""

# ruff: noqa: PTH110, PTH118, PTH208

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from jangar.comms.contracts.checkpoint import CHECKPOINT_VARIABLE, CheckpointSpec
from jangar.comms.contracts.runspec import AGENT_LOG, RunnerSpec
from jangar.runner.errors import CannotStart
from jangar.runner.process.allowed_paths import AllowedPaths

if TYPE_CHECKING:
    from jangar.runner.git.handoff import CloneInfo


class Workspace(NamedTuple):
    root: str
    #: The agent's environment, so that git shows the runner what it shows the agent.
    env: Mapping[str, str]
    clone: "CloneInfo | None"
    #: False for a volume that still holds what an earlier attempt, or someone else, left there.
    is_new: bool
    #: The paths that are never kept: input files, the log, and what is mounted in the workspace.
    left_out: list[str]
    #: The paths of the declared artifacts, which a checkpoint holds and a patch does not.
    artifacts: list[str]


def read_checkpoint_spec(env: Mapping[str, str]) -> CheckpointSpec | None:
    try:
        spec: CheckpointSpec | None = json.loads(env.get(CHECKPOINT_VARIABLE) or "null")
    except ValueError as error:
        raise CannotStart(f"{CHECKPOINT_VARIABLE} is not JSON: {error}") from error
    return spec


def inspect_workspace(spec: RunnerSpec, paths: AllowedPaths, env: Mapping[str, str]) -> Workspace:
    root = paths.workspace

    def inside(*wanted: str) -> list[str]:
        located = (os.path.normpath(paths.locate(path)) for path in wanted)
        return [path[len(root) + 1 :] for path in located if path.startswith(f"{root}/")]

    mounts = inside(*spec.get("volumes", []), *spec["maskPaths"])
    left_out = [*mounts, *inside(AGENT_LOG, *(file["path"] for file in spec["inputFiles"]))]
    artifacts = inside(*(artifact.get("path") or "/" for artifact in spec["artifacts"]))
    clone, is_new = None, False
    if os.path.exists(os.path.join(root, ".git", "jangar")):
        clone, is_new = _take_over_clone(root, spec["agentRun"]["uid"], env)
    elif CHECKPOINT_VARIABLE in env:
        is_new = {"lost+found", *(path.partition("/")[0] for path in mounts)} >= {*os.listdir(root)}
    return Workspace(root, env, clone, is_new, [*left_out, "lost+found"], artifacts)


def _take_over_clone(
    root: str, uid: str, env: Mapping[str, str]
) -> tuple["CloneInfo | None", bool]:
    """Returns what this run has cloned, and whether no agent has worked in that yet."""
    import shutil
    from pathlib import Path

    from jangar.runner.git.handoff import WORK_FILE, CloneInfo, Work

    if (clone := CloneInfo.read(Path(root), uid)) is None:
        return None, False
    if clone.lfs and not shutil.which("git-lfs", path=env.get("PATH")):
        raise CannotStart("git.lfs needs git-lfs in the agent's image: install it there")
    is_new = not Path(root, WORK_FILE).exists()
    try:
        # The push finds this if the runner cannot replace it when the agent has ended.
        Work(None, problem="the runner could not read the agent's work").write(Path(root))
    except OSError as error:
        raise CannotStart(f"Cannot write to the clone: {error.strerror}") from error
    return clone, is_new
