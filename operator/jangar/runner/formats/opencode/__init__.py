"""The `opencode` format: opencode, run as `opencode run --format json`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session


class OpenCodeFormat(Format):
    binary = "opencode"
    instructions_path = "~/.config/opencode/AGENTS.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.opencode.parser import OpenCodeParser

        return OpenCodeParser()

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session":
        from jangar.runner.formats.opencode.session import OpenCodeSession

        return OpenCodeSession(program, env, workspace)
