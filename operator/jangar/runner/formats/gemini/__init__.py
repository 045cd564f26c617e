"""The `gemini` format: Gemini CLI, run with `--output-format stream-json`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session


class GeminiFormat(Format):
    binary = "gemini"
    instructions_path = "~/.gemini/GEMINI.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.gemini.parser import GeminiParser

        return GeminiParser()

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session":
        from jangar.runner.formats.gemini.session import GeminiSession

        return GeminiSession(program, env, workspace)
