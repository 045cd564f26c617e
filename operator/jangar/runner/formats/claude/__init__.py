"""The `claude` format: Claude Code, run with `--output-format stream-json`."""

import json
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Final

from jangar.runner.budgets.budget import format_usd
from jangar.runner.formats.base import Format, StdinEncoder

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session
    from jangar.runner.formats.settings import McpServer

#: Claude Code refuses a limit of 0.
_MIN_COST_LIMIT_USD: Final = 1e-6


class ClaudeFormat(Format):
    binary = "claude"
    instructions_path = "~/.claude/CLAUDE.md"

    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.claude.parser import ClaudeParser

        return ClaudeParser()

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session":
        from jangar.runner.formats.claude.session import ClaudeSession

        return ClaudeSession(program, env, workspace)

    def settings_folder(self, env: Mapping[str, str]) -> str:
        return env.get("CLAUDE_CONFIG_DIR") or f"{env.get('HOME', '')}/.claude"

    def with_extensions(
        self,
        command: list[str],
        env: Mapping[str, str],
        servers: Mapping[str, "McpServer"],
        has_skills: bool,
    ) -> list[str]:
        from jangar.runner.formats.claude.settings import add_extensions

        state = f"{env.get('CLAUDE_CONFIG_DIR') or env.get('HOME', '')}/.claude.json"
        return add_extensions(command, self.settings_folder(env), state, servers, has_skills)

    def with_cost_limit(self, command: list[str], max_cost_usd: float) -> list[str]:
        """Claude Code knows its cost long before its stream shows it, and can stop itself."""
        if not self.is_cli(command):
            return command
        limit = format_usd(max(max_cost_usd, _MIN_COST_LIMIT_USD))
        return [command[0], "--max-budget-usd", limit, *command[1:]]

    def stdin_encoder(self, command: Sequence[str]) -> StdinEncoder | None:
        flags = {*command, *map("=".join, pairwise(command))}
        return _encode_user_message if "--input-format=stream-json" in flags else None


def _encode_user_message(text: str) -> str:
    message = {"type": "user", "message": {"role": "user", "content": text}}
    return json.dumps(message, ensure_ascii=False) + "\n"
