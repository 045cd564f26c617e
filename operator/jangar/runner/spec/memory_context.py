"""Replaces the placeholders of `memory.context` with what the Memory recalled."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from jangar.comms.contracts.runspec import RunnerSpec


def with_memory_context(spec: RunnerSpec, env: Mapping[str, str]) -> RunnerSpec:
    if not spec.get("recalls"):
        return spec
    from jangar.comms.contracts.memory_placeholder import CONTEXT_VARIABLE, filled

    window = ""
    path = env.get(CONTEXT_VARIABLE, "")
    with suppress(OSError), open(path, encoding="utf-8", errors="replace") as file:  # noqa: PTH123
        window = file.read()

    def fill(text: str) -> str:
        return filled(text, spec["agentRun"]["uid"], window)

    changes: Any = {
        "command": [fill(word) for word in spec["command"]],
        "env": {name: fill(value) for name, value in spec["env"].items()},
        "stdin": spec["stdin"] and fill(spec["stdin"]),
        "inputFiles": [file | {"content": fill(file["content"])} for file in spec["inputFiles"]],
    }
    changed: RunnerSpec = spec | changes
    return changed
