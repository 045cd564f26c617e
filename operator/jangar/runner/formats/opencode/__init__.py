"""The `opencode` format: opencode, run as `opencode run --format json`."""

from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser


class OpenCodeFormat(Format):
    instructions_path = "~/.config/opencode/AGENTS.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.opencode.parser import OpenCodeParser

        return OpenCodeParser()
