"""The `codex` format: Codex, run as `codex exec --json`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session
    from jangar.runner.formats.settings import McpServer


class CodexFormat(Format):
    binary = "codex"
    instructions_path = "~/.codex/AGENTS.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.codex.parser import CodexParser

        return CodexParser()

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session":
        from jangar.runner.formats.codex.session import CodexSession

        return CodexSession(program, env, workspace)

    def settings_folder(self, env: Mapping[str, str]) -> str:
        return env.get("CODEX_HOME") or f"{env.get('HOME', '')}/.codex"

    def with_extensions(
        self,
        command: list[str],
        env: Mapping[str, str],
        servers: Mapping[str, "McpServer"],
        has_skills: bool,
    ) -> list[str]:
        from jangar.runner.formats.codex.settings import add_mcp_servers

        if servers:
            add_mcp_servers(f"{self.settings_folder(env)}/config.toml", servers)
        return command
