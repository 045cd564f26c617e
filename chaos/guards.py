"""Guards of the promises, and a copy of the package from which it has been taken out."""

import shutil
import sysconfig
import venv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Final

import jangar
from chaos.checker import Promise
from jangar.errors import JangarError

PACKAGE: Final = Path(jangar.__file__).parent


@dataclass(frozen=True)
class Guard:
    promise: Promise
    #: Within the package.
    path: str
    text: str
    without: str
    #: The fault that it guards against, as `target:action`.
    against: str

    def removed_from(self, source: str) -> str:
        if (count := source.count(self.text)) != 1:
            raise JangarError(
                f"{self.path} has `{self.text}` {count} times, not once: update chaos/guards.py"
            )
        return source.replace(self.text, self.without)


GUARDS: Final[Mapping[str, Guard]] = {
    # A worker starts an attempt only if it wins the claim.
    "claim": Guard(
        Promise.ONCE,
        "comms/pool/record_store.py",
        text="headers = {} if after is None else {condition: str(after)}",
        without="headers = {}",
        against="worker:freeze",
    ),
    # The attempts of a worker that has gone silent are given up.
    "silence": Guard(
        Promise.ENDS,
        "runtimes/pool/adapter.py",
        text="if self._workers.has_lost(",
        without="if False and self._workers.has_lost(",
        against="worker:kill",
    ),
    # A message is acknowledged only once it is committed.
    "commit": Guard(
        Promise.KEPT,
        "transcripts/ingest/ingester.py",
        text="while not await self._commit(batch):",
        without="if not await self._commit(batch):",
        against="postgres:kill",
    ),
    # The operator reads the log of a worker that drains.
    "worker-log": Guard(
        Promise.KEPT,
        "controllers/pools/logs/follower.py",
        text="return pod.is_being_deleted or self._is_nats_down or is_requested",
        without="return False",
        against="pool:kill-draining",
    ),
    # The store is asked for the checkpoint of an attempt that left no result.
    "checkpoint": Guard(
        Promise.WORK,
        "controllers/runs/hooks/checkpoints.py",
        text="if not self._is_from_runner(results) and",
        without="if False and",
        against="pool-runner:kill",
    ),
    # The ingester notices what Postgres lacks.
    "replay": Guard(
        Promise.KEPT,
        "transcripts/ingest/replay.py",
        text="await self._make_up(shortfall)",
        without="pass",
        against="postgres:restore",
    ),
    # An object that is created again takes its saved status.
    "saved-status": Guard(
        Promise.ONCE,
        "planning/restore/saved_status.py",
        text="if uid is None or uid == resource.uid or",
        without="if True or",
        against="apiserver:restore",
    ),
}


def python_with_copy(folder: Path, without: Guard | None) -> Path:
    """A Python that has our libraries and its own copy of the package, as do its pods."""
    venv.create(folder, symlinks=True)
    python = folder / "bin" / "python"
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    shutil.copytree(PACKAGE, packages / PACKAGE.name)
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    if without:
        path = packages / PACKAGE.name / without.path
        path.write_text(without.removed_from(path.read_text() if path.exists() else ""))
    for program in Path(sysconfig.get_path("scripts")).iterdir():
        if not (copy := folder / "bin" / program.name).exists():
            copy.symlink_to(program)
    # A pod gets none of our variables, but finds its runner beside the node's Python.
    (runner := folder / "bin" / "agent-runner").unlink()
    runner.write_text(f'#!/bin/sh\nexec "{python}" -m jangar.runner "$@"\n')
    runner.chmod(0o755)
    return python
