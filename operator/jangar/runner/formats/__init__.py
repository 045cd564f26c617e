"""The registry of output formats. A format holds all that the runner knows about one agent CLI."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Final

from jangar.runner.formats.base import Format


def _lazy(module: str, class_name: str) -> Callable[[], Format]:
    """Defers the import, so that a run loads only the format that it uses."""

    def create() -> Format:
        format_: Format = getattr(import_module(f"{__name__}.{module}"), class_name)()
        return format_

    return create


#: The keys are the values of an AgentProvider's `outputFormat`.
FORMATS: Final[Mapping[str, Callable[[], Format]]] = {
    "text": _lazy("text", "TextFormat"),
    "jangar": _lazy("jangar", "JangarFormat"),
    "claude": _lazy("claude", "ClaudeFormat"),
    "codex": _lazy("codex", "CodexFormat"),
    "gemini": _lazy("gemini", "GeminiFormat"),
    "opencode": _lazy("opencode", "OpenCodeFormat"),
}


def format_named(name: str) -> Format | None:
    return FORMATS[name]() if name in FORMATS else None
