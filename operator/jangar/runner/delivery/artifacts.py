"""Collects an attempt's artifacts, and records whether each one was stored."""

import io
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.artifacts.keys import EVENTS_ARTIFACT, LOG_ARTIFACT, artifact_key
from jangar.comms.contracts.result import ArtifactResult
from jangar.comms.contracts.runspec import AGENT_LOG, ArtifactSpec, CapsSpec
from jangar.comms.message import Origin
from jangar.runner.delivery.caps import Cap
from jangar.runner.delivery.log_files import LogFile
from jangar.runner.delivery.rate_limiter import BURST_SECONDS, RateLimiter
from jangar.runner.launch import Launch
from jangar.runner.masking.masker import Masker


@dataclass(slots=True)
class Upload:
    name: str
    key: str
    file: io.BufferedReader
    size: int
    #: The file's path on this machine, or None for an unnamed temporary file.
    path: str | None = None
    url: str | None = None
    #: Says how the stored artifact differs from the file, if it was truncated or masked.
    warning: str | None = None
    #: This is None for the runner's own files, which are masked as they are written.
    masker: Masker | None = None
    tries: int = 0
    #: The most bytes that any try has read.
    max_position: int = 0
    stored: bool = False
    failure: str | None = None

    @property
    def is_builtin(self) -> bool:
        return self.masker is None

    @property
    def is_done(self) -> bool:
        return self.stored or self.failure is not None

    def result(self, last_error: str) -> ArtifactResult:
        if self.stored:
            return ArtifactResult(self.name, self.key, self.size, self.url, self.warning)
        return ArtifactResult(
            self.name, None, self.size, self.url, f"not stored: {self.failure or last_error}"
        )


class UploadReader(io.BufferedIOBase):
    """Reads an artifact, masked and rate limited, up to the size at which it was collected.

    It calls `on_progress` whenever it gets further than any earlier try, or has been rewound to
    try another store.
    """

    def __init__(
        self,
        upload: Upload,
        rate_limiter: RateLimiter,
        on_progress: Callable[[], None],
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._clock = clock
        self._upload = upload
        self._rate_limiter = rate_limiter
        self._on_progress = on_progress
        self._position = 0
        self._has_read = self._is_rewound = False

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._upload.size}
        self._position = origin[whence] + offset
        self._is_rewound |= self._has_read and whence == io.SEEK_SET
        return self._position

    def readinto(self, buffer: Any) -> int:
        upload = self._upload
        chunk = self._chunk(min(len(buffer), upload.size - self._position))
        buffer[: len(chunk)] = chunk
        self._position += len(chunk)
        if (new_bytes := self._position - upload.max_position) > 0:
            time.sleep(self._rate_limiter.pause_after(new_bytes, self._clock.monotonic()))
            upload.max_position = self._position
        if new_bytes > 0 or self._is_rewound:
            self._on_progress()
        self._has_read = True
        return len(chunk)

    def _chunk(self, size: int) -> bytes:
        upload, masker = self._upload, self._upload.masker
        # A secret may lie across either end of the chunk.
        margin = masker.max_secret_bytes if masker else 0
        before = min(margin, self._position)
        with_margins = os.pread(
            upload.file.fileno(), before + size + margin, self._position - before
        )
        if masker and (masked := masker.overwrite(with_margins)) != with_margins:
            upload.warning = "the values of Secrets in it were overwritten with *"
            with_margins = masked
        return with_margins[before : before + size]


def collect(
    launch: Launch, origin: Origin, log: LogFile, masker: Masker
) -> list[Upload | ArtifactResult]:
    """Returns the agent's log and the declared artifacts.

    An artifact that has nothing to upload is returned as its final `ArtifactResult`.
    """
    collected: list[Upload | ArtifactResult] = []
    keys = {EVENTS_ARTIFACT}
    for artifact in launch.spec["artifacts"]:
        name, key = artifact["name"], artifact.get("key") or artifact["name"]
        is_agent_log = name == LOG_ARTIFACT and artifact.get("path") == AGENT_LOG
        if is_agent_log and not launch.paths.has_log():
            collected.append(upload := builtin_artifact(LOG_ARTIFACT, log, origin))
            _copy_to_workspace(upload, Path(launch.paths.locate(AGENT_LOG)))
        elif key in keys or name == EVENTS_ARTIFACT or key == LOG_ARTIFACT != name:
            collected.append(ArtifactResult(name, error="another artifact has that name or key"))
        else:
            collected.append(
                _declared_artifact(
                    artifact, artifact_key(origin.uid, origin.sender, key), launch, masker
                )
            )
        keys.add(key)
    if not any(artifact.name == LOG_ARTIFACT for artifact in collected):
        collected.insert(0, builtin_artifact(LOG_ARTIFACT, log, origin))
    return collected


def within_caps(
    collected: list[Upload | ArtifactResult], caps: CapsSpec, on_reached: Callable[[Cap], None]
) -> list[Upload | ArtifactResult]:
    """Keeps the log, and then, in order, each other artifact that still fits under the cap."""
    kept: list[Upload | ArtifactResult] = []
    size = sum(each.size for each in collected if isinstance(each, Upload) and each.is_builtin)
    for each in collected:
        if isinstance(each, ArtifactResult) or each.is_builtin:
            kept.append(each)
        elif size + each.size <= caps["artifactBytes"]:
            kept.append(each)
            size += each.size
        else:
            on_reached("artifactBytes")
            each.file.close()
            error = f"the artifacts of an attempt may have {caps['artifactBytes']} bytes together"
            kept.append(ArtifactResult(each.name, size=each.size, url=each.url, error=error))
    if size > caps["artifactBytesPerSecond"] * BURST_SECONDS:
        on_reached("artifactBytesPerSecond")
    return kept


def builtin_artifact(name: str, log: LogFile, origin: Origin) -> Upload:
    key = artifact_key(origin.uid, origin.sender, name)
    return Upload(name, key, log.open(), log.size, warning=log.error)


def _declared_artifact(
    artifact: ArtifactSpec, key: str, launch: Launch, masker: Masker
) -> Upload | ArtifactResult:
    name, url = artifact["name"], artifact.get("url")
    if not (path := artifact.get("path")):
        return ArtifactResult(
            name, url=url, error=None if url else "it has neither a path nor a url"
        )
    try:
        file, real = launch.paths.open(path), launch.paths.resolve(path)
    except OSError as error:
        return ArtifactResult(name, url=url, error=f"cannot read {path}: {error.strerror}")
    size, limit = os.fstat(file.fileno()).st_size, launch.limits.artifact_max_bytes
    if size > limit:
        file.close()
        return ArtifactResult(
            name, size=size, url=url, error=f"{path} is larger than {limit} bytes"
        )
    return Upload(name, key, file, size, real, url, masker=masker)


def _copy_to_workspace(log: Upload, path: Path) -> None:
    # The log is copied only after the agent has ended. Otherwise the agent's `git clone URL .`
    # would not find an empty folder, and its `git add .` would add the log.
    with suppress(OSError), path.open("xb") as copy:
        shutil.copyfileobj(log.file, copy)
        log.path = str(path)
