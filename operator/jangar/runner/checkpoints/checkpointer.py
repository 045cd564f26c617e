"""Makes a checkpoint of a snapshot and the CLI's session, and stores it."""

import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Final

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.artifacts.attempt_store import AttemptStore
from jangar.comms.artifacts.keys import artifact_key
from jangar.comms.contracts.checkpoint import (
    CHANGES_ARTIFACT,
    OTHER_CHANGES_ARTIFACT,
    CheckpointObjects,
    CheckpointSpec,
)
from jangar.comms.contracts.result import CheckpointResult, CheckpointSummary, RunResult
from jangar.comms.message import Origin
from jangar.comms.nats import rpc
from jangar.runner.checkpoints import archive
from jangar.runner.checkpoints.archive import CheckpointError, Manifest
from jangar.runner.checkpoints.history import History
from jangar.runner.checkpoints.workspace.snapshot import Snapshot
from jangar.runner.delivery.artifacts import Upload
from jangar.runner.delivery.object_transfer import Notice, ObjectTransfer
from jangar.runner.delivery.rate_limiter import RateLimiter
from jangar.runner.formats.session import Session, SessionFiles
from jangar.runner.masking.masker import Masker

if TYPE_CHECKING:
    from jangar.runner.launch import Launch

_MAX_ERROR_CHARS: Final = 300


class Checkpointer:
    """Stores checkpoints, one at a time, and remembers the newest."""

    def __init__(
        self,
        launch: "Launch",
        spec: CheckpointSpec,
        origin: Origin,
        masker: Masker,
        history: History,
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        #: The newest checkpoint that was stored, with the error of any later try.
        self.result: CheckpointResult | None = None
        self._launch, self._origin, self._masker = launch, origin, masker
        self._history, self._clock = history, clock
        self._objects = CheckpointObjects.under(spec["key"])
        self._rate_limiter = RateLimiter(launch.caps["artifactBytesPerSecond"])
        store = AttemptStore(launch.limits.nats_wait_seconds)
        self._storage = ObjectTransfer(launch.env, store)
        self._max_bytes = min(archive.MAX_ARCHIVE_BYTES, launch.caps["artifactBytes"] // 2)
        self._storing = threading.Lock()
        self._stored_state: object = None

    def save(
        self,
        snapshot: Snapshot,
        session: Session | None,
        progress: RunResult,
        *,
        is_last: bool,
        must_stop: Callable[[], bool],
    ) -> None:
        """Stores a checkpoint if anything has changed. Raises `JangarError` or `OSError`.

        Of `progress`, only the session and the usage count unless the attempt has ended.
        """
        taken_at, manifest = self._clock.now(), self._manifest(snapshot, progress, is_last)
        state = manifest, [_stamp(self._root / name) for name in snapshot.git_files], progress.usage
        if state == self._stored_state:
            return
        resumption, earlier = self._launch.resumption, self._launch.earlier
        if not (snapshot.has_changes or progress.session or earlier or self.result):
            return
        files, gaps = self._session_files(session, progress.session, snapshot.folder)
        # The earlier session is passed on until this attempt's CLI has one of its own.
        if resumption and earlier and not files:
            files = resumption.session_files
            manifest = manifest | {"format": earlier["format"], "session": earlier["session"]}
        if snapshot.too_large:
            limit, largest = archive.MAX_CHANGED_BYTES // 2**20, snapshot.too_large[0]
            others = f" and {n} more" if (n := len(snapshot.too_large) - 1) else ""
            gaps.append(f'"{largest}"{others} did not fit in {limit} MiB')
        with ExitStack() as opened:
            patch, zipped = self._uploads(snapshot, manifest, files, is_last, opened)
            if snapshot.has_patch and patch is None:
                gaps.append(f"there is no patch, as it would be over {self._max_bytes:,} bytes")
            checkpoint = CheckpointResult(
                taken_at=taken_at,
                size=zipped.size,
                error=self._one_line("; ".join(gaps)) or None,
                changes=replace(patch, stored=True).result("") if patch else None,
                commits=self._launch.workspace.clone and self._launch.workspace.clone.commits,
            )
            summary = CheckpointSummary(checkpoint, progress.session, progress.usage, is_last)
            (summary_file := snapshot.folder / "summary").write_bytes(summary.encode())
            uploads = [patch, zipped, _upload(self._objects.summary, summary_file, opened)]
            with self._storing:
                self._store([each for each in uploads if each], must_stop)
                self.result = replace(checkpoint, changes=patch.result("") if patch else None)
                self._stored_state = state

    def record_failure(self, cause: str) -> None:
        with self._storing:
            self.result = replace(self.result or CheckpointResult(), error=self._one_line(cause))
            self._stored_state = None

    def _one_line(self, text: str) -> str:
        return " ".join(self._masker.text(text).split())[:_MAX_ERROR_CHARS]

    @property
    def _root(self) -> Path:
        return Path(self._launch.workspace.root)

    def _manifest(self, snapshot: Snapshot, progress: RunResult, is_last: bool) -> Manifest:
        clone = self._launch.workspace.clone
        return {
            "version": archive.VERSION,
            "start": clone and clone.commits.start,
            "repositories": snapshot.repositories,
            "tooLarge": snapshot.too_large[:100],
            "format": self._launch.spec["outputFormat"],
            "session": progress.session,
            "tasks": self._history.tasks,
            "messages": self._history.messages,
            # What a script prints is no reason for a checkpoint, but a CLI's session grows with it.
            "digest": self._history.digest if progress.session or is_last else [],
            "outputs": progress.outputs,
            "ending": progress.message.partition("\n")[0] if is_last else None,
        }

    def _session_files(
        self, session: Session | None, session_id: str | None, scratch: Path
    ) -> tuple[SessionFiles, list[str]]:
        """Returns the files, and why there are none if there should be."""
        if not (session and session_id):
            return {}, []
        try:
            files = session.files(session_id, Path(tempfile.mkdtemp(dir=scratch)))
            if sum(file.stat().st_size for file in files.values()) > archive.MAX_SESSION_BYTES:
                return {}, [f"the session is over {archive.MAX_SESSION_BYTES // 2**20} MiB"]
        except OSError as error:
            return {}, [f"the session could not be read: {error.strerror}"]
        return files, []

    def _uploads(
        self,
        snapshot: Snapshot,
        manifest: Manifest,
        session: SessionFiles,
        is_last: bool,
        opened: ExitStack,
    ) -> tuple[Upload | None, Upload]:
        """Returns the patch, if there is one that fits, and the archive."""
        packs = [snapshot.pack(number) for number in range(len(snapshot.repositories))]
        git_files = {name: self._root / name for name in snapshot.git_files}
        path = snapshot.folder / "archive"
        archive.write_archive(path, manifest, packs, git_files, session, self._masker)
        zipped = _upload(self._objects.archive, path, opened)
        if zipped.size > self._max_bytes:
            raise CheckpointError(f"the checkpoint is over {self._max_bytes:,} bytes")
        if not snapshot.has_patch or snapshot.patch.stat().st_size > self._max_bytes:
            return None, zipped
        taken = {a.get(k) for a in self._launch.spec["artifacts"] for k in ("name", "key")}
        name = OTHER_CHANGES_ARTIFACT if CHANGES_ARTIFACT in taken else CHANGES_ARTIFACT
        last_key = artifact_key(self._origin.uid, self._origin.sender, name)
        patch = _upload(last_key if is_last else self._objects.changes, snapshot.patch, opened)
        return replace(patch, name=name, masker=self._masker), zipped

    def _store(self, uploads: list[Upload], must_stop: Callable[[], bool]) -> None:
        if must_stop():
            raise CheckpointError("the runner ran out of time")
        first = "changes" if uploads[0].key == self._objects.changes else "archive"
        request = {"attempt": self._origin.sender, "before": first}
        self._storage.upload(
            self._origin.namespace,
            uploads,
            self._launch.spec["artifactRetentionSeconds"],
            self._rate_limiter,
            self._launch.limits.nats_wait_seconds,
            must_stop,
            then=Notice(self._origin.uid, rpc.DISCARD, request) if self.result else None,
        )


def _upload(key: str, path: Path, opened: ExitStack) -> Upload:
    return Upload(path.name, key, opened.enter_context(path.open("rb")), path.stat().st_size)


def _stamp(path: Path) -> tuple[str, int]:
    return str(path), path.lstat().st_mtime_ns if path.exists() else 0
