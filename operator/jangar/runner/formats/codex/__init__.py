"""The `codex` format: Codex, run as `codex exec --json`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session


class CodexFormat(Format):
    binary = "codex"
    instructions_path = "~/.codex/AGENTS.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.codex.parser import CodexParser

        return CodexParser()

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session":
        from jangar.runner.formats.codex.session import CodexSession

        return CodexSession(program, env, workspace)
