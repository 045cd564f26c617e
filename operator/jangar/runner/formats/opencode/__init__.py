"""The `opencode` format: opencode, run as `opencode run --format json`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session
    from jangar.runner.formats.settings import McpServer


class OpenCodeFormat(Format):
    binary = "opencode"
    instructions_path = "~/.config/opencode/AGENTS.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.opencode.parser import OpenCodeParser

        return OpenCodeParser()

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session":
        from jangar.runner.formats.opencode.session import OpenCodeSession

        return OpenCodeSession(program, env, workspace)

    def settings_folder(self, env: Mapping[str, str]) -> str:
        return f"{env.get('XDG_CONFIG_HOME') or env.get('HOME', '') + '/.config'}/opencode"

    def with_extensions(
        self,
        command: list[str],
        env: Mapping[str, str],
        servers: Mapping[str, "McpServer"],
        has_skills: bool,
    ) -> list[str]:
        from jangar.runner.formats.opencode.settings import add_mcp_servers

        if servers:
            add_mcp_servers(f"{self.settings_folder(env)}/opencode.json", servers)
        return command
