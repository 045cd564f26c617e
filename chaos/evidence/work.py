"""Fetches the work that a run's status names, as a user would: patches, and a branch."""

import tempfile
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Final

from chaos.environment import NAMESPACE, Site
from chaos.evidence.api import fetch
from chaos.evidence.models import KeptWork
from tests.support.git_server import git

#: agent.sh changes one file, which has this prefix and the attempt's name.
_FILE: Final = "work-"
_EARLIER: Final = "earlier-changes-"


def kept_work(site: Site, order: str, run: Any) -> Iterator[KeptWork]:
    """One for the run, or for each of its steps."""
    status = run.get("status", {})
    steps = {step["name"]: step for step in status.get("workflow", {}).get("steps", [])}
    for stage, progress in (steps or {"": status}).items():
        checkpoint, patches = progress.get("checkpoint", {}), dict[str, list[str]]()
        for name in (each["name"] for each in progress.get("artifacts", [])):
            if name == checkpoint.get("changes") or name.startswith(_EARLIER):
                artifact = f"{stage}.{name}" if stage else name
                path = f"runs/{NAMESPACE}/{run['metadata']['name']}/artifacts/{artifact}"
                patches |= _changes_in(_applied(fetch(site, path)))
        branch, repository = progress.get("outputs", {}).get("branch"), site.github.repository
        taken_at = checkpoint.get("takenAt")
        yield KeptWork(
            order=order,
            stage=stage,
            in_patches=patches,
            on_branch=_changes_in(repository.files(branch)) if branch else None,
            taken_at=datetime.fromisoformat(taken_at).timestamp() if taken_at else None,
            error=checkpoint.get("error"),
        )


def _applied(patch: bytes) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as name:
        (file := Path(name, "patch")).write_bytes(patch)
        git(name, "init")
        git(name, "apply", file)
        return {each.name: each.read_text() for each in Path(name).glob(f"{_FILE}*")}


def _changes_in(files: Mapping[str, str]) -> dict[str, list[str]]:
    return {
        name.removeprefix(_FILE): text.splitlines()
        for name, text in files.items()
        if name.startswith(_FILE)
    }
