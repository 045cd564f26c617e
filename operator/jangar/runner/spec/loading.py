"""Reading the runner's spec, and making one for a command that runs outside any AgentRun."""

import json
import os
from collections.abc import Mapping
from typing import Any, Final, cast

from jangar.comms.contracts.runspec import DEFAULT_CAPS, RunnerSpec
from jangar.runner.errors import CannotStart

#: This is well above the 1 MiB that the spec's ConfigMap can hold.
MAX_SPEC_BYTES: Final = 8 * 1024 * 1024
MAX_DECLARED_ARTIFACTS: Final = 100
_WEEK: Final = 7 * 24 * 3600

# In this schema, `[x]` is a list of x, `{str: x}` is a map, and a range is a number in that range.
# A key that ends in "?" is optional.
_SHAPE: Final = {
    "agentRun": {"name": str, "uid": str, "namespace": str},
    "implementation": {"text": str, "summary?": str, "acceptanceCriteria?": [str]},
    "artifacts": [{"name": str, "path?": str, "key?": str, "url?": str}],
    "command": [str],
    "env": {str: str},
    "stdin?": str,
    "inputFiles": [{"path": str, "content": str}],
    "outputFormat": str,
    "timeoutSeconds?": int,
    "idleTimeoutSeconds?": int,
    "budget?": {"maxCostUsd?": float, "maxTokens?": float},
    "prices?": {
        str: {"input": float, "output": float, "cachedInput?": float, "cacheWrite?": float}
    },
    "artifactRetentionSeconds": int,
    "caps?": dict.fromkeys(DEFAULT_CAPS, range(1, 2**53)),
    "maskEnv": [str],
    "maskPaths": [str],
    "volumes?": [str],
    "instructions?": str,
    "checks?": {"commands": [str], "maxRounds": int, "timeoutSeconds": int},
    "skills?": [str],
    "mcp?": {
        str: {
            "command?": [str],
            "env?": {str: str},
            "url?": str,
            "headers?": {str: str},
            "secretEnv": {str: str},
        }
    },
}
_TYPE_NAMES: Final = {
    str: "a string",
    int: "a number of seconds",
    range: "a whole number above 0",
    float: "a number, 0 or above",
    list: "a list",
    dict: "an object",
    bool: "true or false",
}


def standalone_spec(command: list[str], env: Mapping[str, str]) -> RunnerSpec:
    name = env.get("WORKFLOW_NAME") or "standalone"
    return {
        "agentRun": {
            "name": name,
            "uid": env.get("WORKFLOW_UID") or name,
            "namespace": env.get("WORKFLOW_NAMESPACE") or "agents",
        },
        "implementation": {"text": "", "summary": "", "acceptanceCriteria": []},
        "parameters": {},
        "memory": None,
        "artifacts": [],
        "command": command,
        "env": {},
        "stdin": None,
        "inputFiles": [],
        "outputFormat": env.get("JANGAR_OUTPUT_FORMAT") or "text",
        "timeoutSeconds": None,
        "artifactRetentionSeconds": _WEEK,
        "maskEnv": env.get("JANGAR_MASK_ENV", "").replace(",", " ").split(),
        "maskPaths": [],
    }


def load_spec(path: str, defaults: RunnerSpec) -> RunnerSpec:
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (pathlib is slow to import)
            if os.fstat(file.fileno()).st_size > MAX_SPEC_BYTES:
                raise ValueError(f"it is larger than {MAX_SPEC_BYTES} bytes")
            body = json.loads(file.read(MAX_SPEC_BYTES))
        _check(body, {}, "the spec")
        spec: Any = defaults | {key: value for key, value in body.items() if value is not None}
        _check(spec, _SHAPE, "spec")
        if len(spec["artifacts"]) > MAX_DECLARED_ARTIFACTS:
            raise ValueError(f"it has more than {MAX_DECLARED_ARTIFACTS} artifacts")
    except (OSError, ValueError, RecursionError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise CannotStart(f"Cannot use the run's spec in {path}: {cause}") from error
    return cast(RunnerSpec, spec)


def _check(value: Any, shape: Any, where: str) -> None:
    kind = shape if isinstance(shape, type) else type(shape)
    if not (type(value) is int and value in shape if kind is range else _has_type(kind, value)):
        raise ValueError(f"{where} must be {_TYPE_NAMES[kind]}")
    if kind is list:
        for index, item in enumerate(value):
            _check(item, shape[0], f"{where}[{index}]")
    elif kind is dict:
        for key, part in (dict.fromkeys(value, shape[str]) if str in shape else shape).items():
            name = key if str in shape else key.removesuffix("?")
            if name == key or value.get(name) is not None:
                _check(value.get(name), part, f"{where}.{name}")


def _has_type(kind: type, value: Any) -> bool:
    if kind is float:
        return type(value) in (int, float) and 0 <= value < 2**53
    return type(value) is kind and (kind is not int or value in range(2**32))
