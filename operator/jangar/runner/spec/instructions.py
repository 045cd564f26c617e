"""Handing the Agent's system prompt to a coding agent, in the file that it reads by itself."""

from collections.abc import Mapping
from typing import Final

from jangar.comms.contracts.runspec import SPEC_VARIABLE, InputFileSpec
from jangar.runner.errors import CannotStart

_PROMPT_VARIABLE: Final = "JANGAR_SYSTEM_PROMPT_FILE"
_FILES: Final = {
    "claude": "~/.claude/CLAUDE.md",
    "codex": "~/.codex/AGENTS.md",
    "gemini": "~/.gemini/GEMINI.md",
    "opencode": "~/.config/opencode/AGENTS.md",
}


def instruction_files(output_format: str, env: Mapping[str, str]) -> list[InputFileSpec]:
    """None outside an AgentRun, where HOME may be a person's own."""
    path, source = _FILES.get(output_format), env.get(_PROMPT_VARIABLE)
    if not (path and source and env.get(SPEC_VARIABLE)):
        return []
    try:
        with open(source, encoding="utf-8", errors="replace") as prompt:  # noqa: PTH123
            return [{"path": path, "content": prompt.read()}]
    except OSError as error:
        raise CannotStart(f"Cannot read the system prompt in {source}: {error.strerror}") from error
