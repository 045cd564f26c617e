"""opencode's session, which it exports and imports itself. Its database also holds credentials."""

import subprocess
from pathlib import Path
from typing import IO, Final

from jangar.runner.formats.session import Session, SessionFiles

_TIMEOUT_SECONDS: Final = 60


class OpenCodeSession(Session):
    def files(self, session_id: str, scratch: Path) -> SessionFiles:
        with (export := scratch / "session.json").open("wb") as file:
            self._run(["export", session_id], file)
        return {export.name: export}

    def resume(
        self, session_id: str, files: SessionFiles, command: list[str], prompt_at: int | None
    ) -> list[str]:
        if "run" not in command:
            raise OSError(0, 'the command is not "opencode run"')
        for file in files.values():
            self._run(["import", str(file)], subprocess.DEVNULL)
        at = command.index("run") + 1
        return [*command[:at], f"--session={session_id}", *command[at:]]

    def _run(self, arguments: list[str], stdout: IO[bytes] | int) -> None:
        try:
            subprocess.run(
                [self.program, *arguments],
                cwd=self.workspace,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=subprocess.DEVNULL,
                timeout=_TIMEOUT_SECONDS,
                check=True,
            )
        except subprocess.SubprocessError as error:
            raise OSError(0, f'"opencode {arguments[0]}" failed') from error
