"""`agent-runner cache download|upload`, before and after the setup. Neither ever fails a run.

The key, and whether the run may store a cache, come from the git directory that only Jangar's own
containers mount. The archive is never opened here.
"""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.contracts.setup import (
    FOLDER_VARIABLE,
    SPEC_VARIABLE,
    TRANSFER_SECONDS,
    CacheSpec,
)
from jangar.comms.nats import rpc
from jangar.runner.delivery.artifacts import Upload
from jangar.runner.delivery.object_transfer import Notice, ObjectTransfer
from jangar.runner.delivery.rate_limiter import RateLimiter
from jangar.runner.git.command import ORIGIN
from jangar.runner.git.handoff import open_in
from jangar.runner.git.repository import Repository
from jangar.runner.process.signals import SignalQueue
from jangar.runner.setup.report import Download, ReportFolder

#: How long a transfer may make no progress. This is what an outage of the store costs a run.
_PATIENCE_SECONDS = 15


def main(action: str, env: Mapping[str, str]) -> int:
    if SPEC_VARIABLE not in env:
        print(
            "agent-runner: cache is for the pod of a run with an AgentRepository", file=sys.stderr
        )
        return 2
    spec: CacheSpec = json.loads(Path(env[SPEC_VARIABLE]).read_bytes())["cache"]
    with SignalQueue() as signals, suppress(OSError):
        transfer = _CacheTransfer(spec, env, signals)
        print(transfer.download() if action == "download" else transfer.upload())
    return 0


class _CacheTransfer:
    def __init__(self, spec: CacheSpec, env: Mapping[str, str], signals: SignalQueue) -> None:
        self._spec, self._signals = spec, signals
        self._folder, self._objects = ReportFolder(env[FOLDER_VARIABLE]), ObjectTransfer(env)
        self._git = Repository("", Path(), env).git
        self._deadline = SYSTEM_CLOCK.monotonic() + TRANSFER_SECONDS

    def download(self) -> str:
        spec, archive, note = self._spec, self._folder.old_cache, "The cache was found"
        may_store = False
        try:
            may_store = self._may_store()
            self._objects.download(
                spec["namespace"],
                self._key(),
                archive,
                spec["maxBytes"],
                _PATIENCE_SECONDS,
                self._must_stop,
            )
        except Exception as error:
            archive.unlink(missing_ok=True)
            note = f"The cache cannot be read: {error}"
            if isinstance(error, ObjectMissing):
                note = "There is no cache yet" + ("" if may_store else self._why_read_only())
        self._folder.write_download(Download(note, may_store))
        return note

    def upload(self) -> str:
        spec, archive = self._spec, self._folder.new_cache
        if (file := open_in(archive.parent, archive.name)) is None:
            return "There is no new cache"
        size = os.fstat(file.fileno()).st_size
        note = f"The cache was stored ({size:,} bytes)"
        try:
            if not self._may_store() or size > spec["maxBytes"]:
                raise PermissionError("this run may not store it")
            key = self._key()
            self._objects.upload(
                spec["namespace"],
                [Upload(archive.name, key, file, size)],
                spec["retentionSeconds"],
                RateLimiter(spec["bytesPerSecond"]),
                _PATIENCE_SECONDS,
                self._must_stop,
                then=Notice(spec["runUid"], rpc.DISCARD_CACHE, {"key": key}),
            )
        except Exception as error:
            note = f"The cache could not be stored: {error}"
        file.close()
        archive.unlink()
        self._folder.write_upload(note)
        return note

    def _key(self) -> str:
        patterns = [f"--exclude={pattern}" for pattern in self._spec["keyFiles"]]
        files = patterns and self._git(
            "ls-files", "-z", "--stage", "--cached", "--ignored", *patterns
        )
        digest = hashlib.sha256(os.fsencode(f"{platform.machine()}\0{files or ''}")).hexdigest()
        return f"{self._spec['owner']}/{digest}"

    def _may_store(self) -> bool:
        """Only the default branch's own code, which has been reviewed, may fill the cache."""
        default = self._git.resolve(f"{ORIGIN}HEAD")
        return (
            self._spec["isWritable"]
            and default is not None
            and default == self._git.resolve("HEAD")
        )

    def _why_read_only(self) -> str:
        if self._spec["isWritable"]:
            return ", and only a run that starts from the default branch stores one"
        return ", and a run that can write to a claim stores none"

    def _must_stop(self) -> bool:
        return self._signals.stopped_at is not None or SYSTEM_CLOCK.monotonic() > self._deadline
