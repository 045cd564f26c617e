"""Where input files may be written and artifacts may be read."""

# This runs before the agent starts, and pathlib is slow to import.
# ruff: noqa: PTH103, PTH116, PTH118, PTH120

import os
import stat
from collections.abc import Mapping
from io import BufferedReader
from typing import Final

from jangar.comms.contracts.runspec import AGENT_LOG, HOME, WORKSPACE, InputFileSpec, RunnerSpec
from jangar.runner.errors import CannotStart

TMP: Final = "/tmp"


class AllowedPaths:
    """Allows the workspace, HOME, /tmp and the run's volumes, but no mounted Secret."""

    def __init__(self, spec: RunnerSpec, workspace: str, env: Mapping[str, str]) -> None:
        self.workspace = workspace
        self._home = env.get("HOME", "")
        roots = [workspace, self._home, TMP, *(spec.get("volumes") or [])]
        # A user that the image does not know gets "/" for a home, which would allow everything.
        self._roots = {os.path.realpath(self.locate(root)) for root in roots if root} - {"/"}
        self._secrets = {os.path.realpath(self.locate(path)) for path in spec["maskPaths"]}
        self._earlier_log_mtime = self._log_mtime()

    def has_log(self) -> bool:
        """Whether the agent wrote `agent.log` itself. A volume may hold an earlier attempt's."""
        return self._log_mtime() not in (None, self._earlier_log_mtime)

    def locate(self, path: str) -> str:
        return locate(path, self.workspace, self._home)

    def resolve(self, path: str) -> str:
        """Resolves `..` and links. Raises `OSError` if the real path is not allowed."""
        try:
            real = os.path.realpath(self.locate(path))
        except ValueError:
            raise OSError(0, "it is not a valid path") from None
        if any(_is_within(real, secret) for secret in self._secrets):
            raise OSError(0, "it is in a mounted Secret")
        if not any(_is_within(real, root) for root in self._roots):
            raise OSError(0, "it is outside the workspace, HOME, /tmp and the run's volumes")
        return real

    def write(self, file: InputFileSpec) -> None:
        try:
            path = self.resolve(file["path"])
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "wb", opener=_open_regular_file) as target:
                target.write(file["content"].encode(errors="replace"))
                if file["content"].startswith("#!"):
                    os.fchmod(target.fileno(), 0o755)
        except OSError as error:
            problem = f"Cannot write the input file {file['path']}: {error.strerror}"
            raise CannotStart(problem) from error

    def open(self, path: str) -> BufferedReader:
        return open(self.resolve(path), "rb", opener=_open_regular_file)

    def _log_mtime(self) -> int | None:
        try:
            return os.stat(self.locate(AGENT_LOG)).st_mtime_ns
        except OSError:
            return None


def locate(path: str, workspace: str, home: str) -> str:
    """Maps a path of the spec to this machine. Outside a pod, `/workspace` is elsewhere."""
    if not _is_within(path, workspace) or workspace == "/":
        for prefix, folder in ((WORKSPACE, workspace), (HOME, home), ("~", home)):
            if folder and _is_within(path, prefix):
                return folder + path.removeprefix(prefix)
    return os.path.join(workspace, path)


def _open_regular_file(path: str, flags: int) -> int:
    # Opening a named pipe would otherwise wait for its other end.
    descriptor = os.open(path, flags | os.O_NONBLOCK | os.O_NOFOLLOW, 0o666)
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise OSError(0, "it is not a regular file")
    return descriptor


def _is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(f"{folder}/")
