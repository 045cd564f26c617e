"""The `gemini` format: Gemini CLI, run with `--output-format stream-json`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session
    from jangar.runner.formats.settings import McpServer


class GeminiFormat(Format):
    binary = "gemini"
    instructions_path = "~/.gemini/GEMINI.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.gemini.parser import GeminiParser

        return GeminiParser()

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session":
        from jangar.runner.formats.gemini.session import GeminiSession

        return GeminiSession(program, env, workspace)

    def settings_folder(self, env: Mapping[str, str]) -> str:
        return f"{env.get('GEMINI_CLI_HOME') or env.get('HOME', '')}/.gemini"

    def with_extensions(
        self,
        command: list[str],
        env: Mapping[str, str],
        servers: Mapping[str, "McpServer"],
        has_skills: bool,
    ) -> list[str]:
        from jangar.runner.formats.settings import DOLLAR, merge_json

        # It expands variables and headers a second time, and then takes a backslash as an escape.
        entries = {
            name: server.replacing("$", DOLLAR, in_maps=f"\\{DOLLAR}").to_json()
            for name, server in servers.items()
        }
        merge_json(f"{self.settings_folder(env)}/settings.json", "mcpServers", entries)
        return command
