"""The `codex` format: Codex, run as `codex exec --json`."""

from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser


class CodexFormat(Format):
    instructions_path = "~/.codex/AGENTS.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.codex.parser import CodexParser

        return CodexParser()
