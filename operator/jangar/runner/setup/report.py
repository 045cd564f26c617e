"""The files in which the containers before the agent tell its runner what they did.

Only the runner publishes, so a setup needs no credential, and its output is delivered like any
other message. The setup's commands can write these files too, so they are read only as data.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, NamedTuple

from jangar.runner.errors import SetupFailed
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.git.handoff import open_in
from jangar.runner.process.shell import CommandResult, call_message

_DOWNLOAD_FILE: Final = "download.json"
_SETUP_FILE: Final = "setup.json"
_UPLOAD_FILE: Final = "upload.json"
#: This holds the output of all commands twice, with every byte escaped.
_MAX_FILE_BYTES: Final = 64 * 2**20
_TOOL: Final = "setup"
_MAX_LINES, _MAX_CHARS = 20, 2000


class Download(NamedTuple):
    note: str
    #: Whether this attempt may store a new cache.
    may_store: bool = False


class SetupReport(NamedTuple):
    #: Each command that ran, and the notes between them.
    entries: list[CommandResult | str]
    #: The index of the entry at which the setup gave up.
    failed_at: int | None = None

    def messages(self) -> Iterator[AgentMessage]:
        for at, entry in enumerate(self.entries):
            if isinstance(entry, str):
                yield AgentMessage("system", "status", entry)
            else:
                yield call_message(entry.command, _TOOL, f"{_TOOL}-{at}")
                yield entry.to_message(_TOOL, f"{_TOOL}-{at}")

    def require_success(self) -> None:
        if self.failed_at is None:
            return
        if isinstance(entry := self.entries[self.failed_at], str):
            raise SetupFailed(entry)
        cause = f"The setup's command {entry.failure}: {entry.title}"
        raise SetupFailed(cause, entry.last_lines(_MAX_LINES, _MAX_CHARS))


class ReportFolder:
    def __init__(self, path: str) -> None:
        self.path = Path(path).resolve()
        #: The cache as it was downloaded, and the one that the setup has made.
        self.old_cache, self.new_cache = self.path / "old-cache.zip", self.path / "new-cache.zip"

    def write_download(self, download: Download) -> None:
        self._write(_DOWNLOAD_FILE, download)

    def write_setup(self, report: SetupReport) -> None:
        self._write(_SETUP_FILE, report)

    def write_upload(self, note: str) -> None:
        self._write(_UPLOAD_FILE, note)

    def read_download(self) -> Download | None:
        match self._read(_DOWNLOAD_FILE):
            case [str(note), bool(may_store)]:
                return Download(note, may_store)
        return None

    def read(self) -> SetupReport:
        """Returns all that the containers have reported."""
        match self._read(_SETUP_FILE):
            case [list(entries), None | int() as failed_at] if failed_at in (
                None,
                *range(len(entries)),
            ):
                upload = [note] if isinstance(note := self._read(_UPLOAD_FILE), str) else []
                return SetupReport([*map(_entry, entries), *upload], failed_at)
        return SetupReport(["The setup left no report"], failed_at=0)

    def _write(self, name: str, value: object) -> None:
        (self.path / name).unlink(missing_ok=True)  # It may be a link.
        with (self.path / name).open("x") as file:
            json.dump(value, file)

    def _read(self, name: str) -> Any:
        if file := open_in(self.path, name):
            with file, suppress(ValueError, RecursionError):
                return json.loads(file.read(_MAX_FILE_BYTES))
        return None


def _entry(value: object) -> CommandResult | str:
    match value:
        case [str(command), str(output), int(code), None | str() as failure]:
            return CommandResult(command, output, code, failure)
    return str(value)
