"""Refuses to push commits that change a protected path, or that hold one of the run's Secrets."""

import mmap
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Final

from jangar.comms.contracts import git as variables
from jangar.comms.contracts.git import GitSpec
from jangar.runner.git import lfs
from jangar.runner.git.command import GitError
from jangar.runner.git.repository import Repository
from jangar.runner.masking.masker import MIN_LINE_BYTES, Masker, spellings
from jangar.runner.masking.secrets import nats_passwords, values_under

#: A line of a Secret counts by itself only if it looks like a key, unlike `apiVersion: v1`.
_KEY_LINE: Final = re.compile(rb"^\s*(\S{20,})\s*$", re.MULTILINE)
_MAX_NAMED_FILES: Final = 5
#: A merge has changed what differs from the merge that git would have made. Git cannot tell that
#: for more than two parents, and then gives what differs from all of them.
_DIFFS: Final = (
    ("--max-parents=2", "--diff-merges=remerge"),
    ("--min-parents=3", "--diff-merges=combined"),
)


class PushGuard:
    """`known` are the commits that the server has. Only what the work adds to them is examined."""

    def __init__(self, repository: Repository, spec: GitSpec, known: Sequence[str]) -> None:
        self._repository, self._git, self._spec, self._known = (
            repository,
            repository.git,
            spec,
            known,
        )
        self._secrets = list(_secrets_in(repository.env))

    def check(self, work: str) -> None:
        """Raises `GitError`, which names the files."""
        if places := list(dict.fromkeys(self._places_with_secrets(work))):
            raise self._refusal(f"the value of one of the run's Secrets is in {_listed(places)}")
        if paths := self._protected_changes(work):
            names = _listed([f'"{path}"' for path in paths])
            raise self._refusal(f"the agent changed {names}, which protectedPaths forbids")

    def _refusal(self, cause: str) -> GitError:
        printable = "".join(filter(str.isprintable, Masker(self._secrets).text(cause)))
        return GitError(f"{printable}, so nothing was pushed")

    def _protected_changes(self, work: str) -> list[str]:
        if not (lists := self._spec.get("protectedPaths")):
            return []
        log = ("log", "-z", "--format=", "--name-only", "--no-renames", "--root")
        commits = (work, "--not", *self._known)
        changed = {path for diff in _DIFFS for path in self._git.entries(*log, *diff, *commits)}
        return sorted({path for patterns in lists for path in self._matching(changed, patterns)})

    def _matching(self, paths: set[str], patterns: list[str]) -> list[str]:
        with tempfile.TemporaryDirectory(dir=self._repository.home) as folder:
            (rules := Path(folder, "rules")).write_text("\n".join(patterns), encoding="utf-8")
            (empty := Path(folder, "tree")).mkdir()
            git = self._repository.with_work_tree(empty).with_settings(
                {"core.excludesFile": str(rules)}
            )
            given = "".join(f"./{path}\0" for path in paths if path)
            found = git.attempt("check-ignore", "--no-index", "-z", "--stdin", stdin=given)
        return [path.removeprefix("./") for path in (found or "").split("\0")[:-1]]

    def _places_with_secrets(self, work: str) -> Iterator[str]:
        needles = {each for secret in self._secrets for each in _needles(secret)}
        if not needles:
            return
        listed = self._git("rev-list", "--objects", work, "--not", *self._known).split("\n")
        paths = {line[:40]: line[41:] for line in listed if line}
        with tempfile.TemporaryFile(dir=self._repository.home) as objects:
            self._git(
                "cat-file", "--batch", stdin="".join(f"{each}\n" for each in paths), stdout=objects
            )
            objects.seek(0)
            found = [*self._search(objects, needles)] if paths else []
        public = {needle for needle in {needle for *_, needle in found} if self._is_public(needle)}
        for object_id, kind, needle in found:
            if needle not in public:
                path = paths[object_id]
                places = {"blob": f'"{path}"', "tree": f'the name of a file in "{path or "."}"'}
                yield places.get(kind, f"the message of commit {object_id[:8]}")

    def _search(self, objects: IO[bytes], needles: set[bytes]) -> Iterator[tuple[str, str, bytes]]:
        """Yields the id and the kind of each object in a batch that has a needle, and that."""
        with mmap.mmap(objects.fileno(), 0, access=mmap.ACCESS_READ) as data:
            present = [needle for needle in needles if data.find(needle, 0) >= 0]
            while header := data.readline():
                object_id, kind, size = header.decode().split()
                start, end = data.tell(), data.tell() + int(size)
                found = [needle for needle in present if data.find(needle, start, end) >= 0]
                if self._spec.get("lfs") and int(size) <= lfs.MAX_POINTER_BYTES:
                    found += _in_file(lfs.open_file(self._repository, data[start:end]), needles)
                yield from ((object_id, kind, needle) for needle in found)
                data.seek(end + 1)

    def _is_public(self, needle: bytes) -> bool:
        """Whether the repository had it already, as it has a user's name or a region."""
        if b"\n" in needle or b"\0" in needle:
            return False
        search = ("grep", "--quiet", "--fixed-strings", "-f", "-", "HEAD")
        return self._git.attempt(*search, stdin=os.fsdecode(needle)) is not None


def _secrets_in(env: Mapping[str, str]) -> Iterator[bytes]:
    yield from (
        os.fsencode(v) for name, v in env.items() if name.startswith(variables.SECRET_PREFIX)
    )
    yield from nats_passwords(env)
    if folder := env.get(variables.SECRETS_FOLDER_VARIABLE):
        yield from values_under(Path(folder))


def _needles(secret: bytes) -> Iterator[bytes]:
    """A shorter value than these is found by chance in too many files."""
    keys = (line for line in _KEY_LINE.findall(secret) if len(set(line)) >= MIN_LINE_BYTES)
    for value in (secret, *keys) if len(secret.strip()) >= MIN_LINE_BYTES else ():
        yield from (each for each in spellings(value) if len(each) >= MIN_LINE_BYTES)


def _in_file(file: IO[bytes] | None, needles: set[bytes]) -> list[bytes]:
    if file is None:
        return []
    with file:
        if not os.fstat(file.fileno()).st_size:
            return []
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return [needle for needle in needles if data.find(needle) >= 0]


def _listed(places: Sequence[str]) -> str:
    more = len(places) - _MAX_NAMED_FILES
    named = ", ".join(place[:200] for place in places[:_MAX_NAMED_FILES])
    return f"{named} and {more} more" if more > 0 else named
