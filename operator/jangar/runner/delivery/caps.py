"""The admin's caps on one attempt, and what its conversation says when it reaches one."""

from collections.abc import Mapping
from typing import Final, Literal

from jangar.comms.contracts.runspec import DEFAULT_CAPS, CapsSpec, RunnerSpec
from jangar.runner.settings import whole_number

Cap = Literal[
    "messageBytes",
    "messagesPerSecond",
    "messageBytesPerSecond",
    "artifactBytes",
    "artifactBytesPerSecond",
]

_UNIT_AND_EFFECT: Final[dict[Cap, tuple[str, str]]] = {
    "messageBytes": ("bytes of messages", "the agent goes on, but what it says is left out"),
    "messagesPerSecond": ("messages a second", "the agent is slowed down, and nothing is lost"),
    "messageBytesPerSecond": (
        "bytes of messages a second",
        "the agent is slowed down, and nothing is lost",
    ),
    "artifactBytes": ("bytes of artifacts", "those that do not fit are not stored"),
    "artifactBytesPerSecond": ("bytes of artifacts a second", "storing them takes longer"),
}


def read_caps(spec: RunnerSpec, env: Mapping[str, str]) -> CapsSpec:
    """Returns the caps that the operator put in the spec, or else those in the environment."""
    if "caps" in spec:
        return spec["caps"]
    caps = DEFAULT_CAPS.copy()
    for cap in _UNIT_AND_EFFECT:
        caps[cap] = whole_number(env, _variable(cap)) or caps[cap]
    return caps


def describe_cap_reached(cap: Cap, caps: CapsSpec) -> str:
    unit, effect = _UNIT_AND_EFFECT[cap]
    return f"This attempt reached its cap of {caps[cap]:,} {unit} ({_variable(cap)}): {effect}"


def _variable(cap: Cap) -> str:
    return "JANGAR_ATTEMPT_" + "".join(f"_{c}" if c.isupper() else c.upper() for c in cap)
