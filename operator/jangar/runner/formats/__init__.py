"""Output formats: how the lines that an agent prints become messages."""

from typing import Final

from jangar.runner.formats.claude.parser import ClaudeFormat
from jangar.runner.formats.codex.parser import CodexFormat
from jangar.runner.formats.gemini.parser import GeminiFormat
from jangar.runner.formats.jangar.parser import JangarFormat
from jangar.runner.formats.messages import Format, TextFormat
from jangar.runner.formats.opencode.parser import OpenCodeFormat

FORMATS: Final[dict[str, type[Format]]] = {
    "text": TextFormat,
    "jangar": JangarFormat,
    "claude": ClaudeFormat,
    "codex": CodexFormat,
    "gemini": GeminiFormat,
    "opencode": OpenCodeFormat,
}


def format_named(name: str) -> Format | None:
    return FORMATS[name]() if name in FORMATS else None
