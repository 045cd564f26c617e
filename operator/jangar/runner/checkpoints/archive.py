"""The zip file that holds a checkpoint.

manifest.json    a `Manifest`
packs/N          the objects of the manifest's Nth repository, as a git pack
git/PATH         a file from a `.git` folder, by its path in the workspace
session/PATH     a file of the CLI's session
"""

import json
import shutil
import stat
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Final, TypedDict

from jangar.errors import JangarError
from jangar.runner.checkpoints.workspace.state import RepositoryState
from jangar.runner.formats.session import SessionFiles
from jangar.runner.masking.masker import MIN_LINE_BYTES, Masker

VERSION: Final = 1
#: The limit on the changed files together. The largest are left out until the rest fit.
MAX_CHANGED_BYTES: Final = 128 * 2**20
MAX_SESSION_BYTES: Final = 256 * 2**20
#: The limit on the archive, and on the patch. The archive also holds commits, and the session.
MAX_ARCHIVE_BYTES: Final = 256 * 2**20
_MAX_UNPACKED_BYTES: Final = 2**30


class CheckpointError(JangarError):
    pass


class Manifest(TypedDict):
    version: int
    #: The commit that the clone had checked out, or None if there was no clone.
    start: str | None
    repositories: list[RepositoryState]
    tooLarge: list[str]
    #: The `outputFormat` that the session is of.
    format: str
    session: str | None
    #: The task, and each instruction with which it was resumed.
    tasks: list[str]
    #: What people and other agents sent while the agent worked, by the mail's id.
    messages: dict[str, str]
    #: The end of the conversation, shortened.
    digest: list[str]
    outputs: dict[str, str]
    #: How the attempt ended, or None if it was still running.
    ending: str | None


def write_archive(
    path: Path,
    manifest: Manifest,
    packs: Sequence[Path],
    git_files: dict[str, Path],
    session: SessionFiles,
    masker: Masker,
) -> None:
    """Secrets are masked in the session, whose tool output may quote them."""
    with zipfile.ZipFile(
        path, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        archive.writestr("manifest.json", json.dumps(manifest))
        for number, pack in enumerate(packs):
            archive.write(pack, f"packs/{number}", zipfile.ZIP_STORED)
        for name, file in git_files.items():
            with suppress(FileNotFoundError):
                archive.write(file, f"git/{name}")
        for name, file in session.items():
            with file.open("rb") as lines, archive.open(f"session/{name}", "w") as entry:
                line = b"\n"
                for line in lines:
                    # A shorter value could also be a word of the file's own syntax.
                    entry.write(masker.overwrite(line, min_bytes=MIN_LINE_BYTES))
                if name.endswith(".jsonl") and not line.endswith(b"\n"):
                    entry.write(b"\n")  # The CLI was in the middle of a record.


class Archive:
    """An archive that an agent may have written. Nothing is unpacked outside the given places."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        try:
            self._zip = zipfile.ZipFile(path)
            if sum(each.file_size for each in self._zip.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError("it is too large")
            self.manifest: Manifest = json.loads(self._zip.read("manifest.json"))
            if self.manifest["version"] != VERSION:
                raise CheckpointError("it was written by a later release of Jangar")
            if missing := Manifest.__required_keys__.difference(self.manifest):
                raise KeyError(min(missing))
        except (zipfile.BadZipFile, ValueError, LookupError, TypeError, RecursionError) as error:
            raise CheckpointError(f"it is damaged: {error}") from None
        self.git_files = self._names_under("git/")

    def close(self) -> None:
        self._zip.close()

    def pack(self, number: int) -> Path:
        return self._extract(f"packs/{number}", self._folder / f"{number}.pack")

    def extract_git_file(self, name: str, target: Path) -> None:
        self._extract(f"git/{name}", target)

    def session_files(self) -> SessionFiles:
        names = self._names_under("session/")
        return {n: self._extract(f"session/{n}", self._folder / "session" / n) for n in names}

    def _names_under(self, folder: str) -> list[str]:
        names = (n.removeprefix(folder) for n in self._zip.namelist() if n.startswith(folder))
        return [n for n in names if not n.startswith("/") and ".." not in PurePosixPath(n).parts]

    def _extract(self, name: str, target: Path) -> Path:
        entry = self._zip.getinfo(name)
        (target if entry.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
        if not entry.is_dir():
            target.unlink(missing_ok=True)
            with self._zip.open(entry) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
            if entry.external_attr >> 16 & stat.S_IXUSR:
                target.chmod(0o755)
        return target
