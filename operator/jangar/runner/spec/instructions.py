"""Writing the Agent's system prompt to the file from which a coding agent reads instructions."""

from collections.abc import Mapping
from typing import Final

from jangar.comms.contracts.runspec import SPEC_VARIABLE, InputFileSpec
from jangar.runner.errors import CannotStart
from jangar.runner.formats.base import Format

_PROMPT_VARIABLE: Final = "JANGAR_SYSTEM_PROMPT_FILE"


def instruction_files(format_: Format, env: Mapping[str, str]) -> list[InputFileSpec]:
    """Returns no file outside an AgentRun, where HOME may be a person's own home directory."""
    path, source = format_.instructions_path, env.get(_PROMPT_VARIABLE)
    if not (path and source and env.get(SPEC_VARIABLE)):
        return []
    try:
        with open(source, encoding="utf-8", errors="replace") as prompt:  # noqa: PTH123
            return [{"path": path, "content": prompt.read()}]
    except OSError as error:
        raise CannotStart(f"Cannot read the system prompt in {source}: {error.strerror}") from error
