"""The `gemini` format: Gemini CLI, run with `--output-format stream-json`."""

from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser


class GeminiFormat(Format):
    instructions_path = "~/.gemini/GEMINI.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.gemini.parser import GeminiParser

        return GeminiParser()
