"""The NATS subjects of conversations: building, parsing and matching them.

workflow.<namespace>.<name>.<uid>.agent.<agent_id>.<kind>    a run's conversation
workflow.general.<kind>                                      the channel that all runs share
argo.workflow.>                                              the same two, from Argo Workflows
"""

from dataclasses import dataclass
from typing import Final

ALL: Final = "workflow.>"
ALL_ARGO: Final = "argo.workflow.>"
GENERAL: Final = "workflow.general"
#: This prefix is followed by the run's namespace, its uid and the signal's name.
SIGNALS: Final = "jangar.signal"
#: The length of the longest Kubernetes name. It keeps subjects far below the length at which NATS
#: closes the connection.
MAX_TOKEN_BYTES: Final = 253


@dataclass(frozen=True, slots=True, kw_only=True)
class Address:
    """The parts of a subject. They are subject tokens, so they may differ from the real names."""

    namespace: str | None = None
    name: str | None = None
    uid: str | None = None
    agent_id: str | None = None
    kind: str | None = None
    general: bool = False
    argo: bool = False


def token(name: str) -> str:
    """Converts a name to one token. Dots, wildcards, spaces and unprintables become `_`."""
    safe = "".join(
        c if c.isprintable() and c not in ".*> " else "_" for c in name[:MAX_TOKEN_BYTES]
    )
    return safe.encode()[:MAX_TOKEN_BYTES].decode(errors="ignore") or "_"


def run_prefix(namespace: str, name: str, uid: str, *, argo: bool = False) -> str:
    """Returns the prefix of all of a run's subjects, which is its `NATS_SUBJECT_PREFIX`."""
    return f"{_root(argo)}.{token(namespace)}.{token(name)}.{token(uid)}"


def conversation(prefix: str, agent_id: str, kind: str) -> str:
    return f"{prefix}.agent.{token(agent_id)}.{token(kind)}"


def general(kind: str, *, argo: bool = False) -> str:
    return f"{_root(argo)}.general.{token(kind)}"


def parse(subject: str) -> Address | None:
    """Returns the parts that the subject has, or None if it is not a conversation's subject."""
    argo = subject.startswith("argo.")
    match subject.removeprefix("argo.").split("."):
        # A run's subject is longer, so a namespace may be called "general".
        case ["workflow", "general", *rest] if len(rest) <= 1:
            return Address(general=True, kind=rest[0] if rest else None, argo=argo)
        case ["workflow", namespace, *rest]:
            return _run_address(namespace, rest, argo)
    return None


def matches(pattern: str, subject: str) -> bool:
    """Matches as NATS does: `*` matches one token, and a final `>` matches one or more."""
    wanted, tokens = pattern.split("."), subject.split(".")
    if wanted[-1] == ">" and len(tokens) >= len(wanted):
        wanted = wanted[:-1]
        tokens = tokens[: len(wanted)]
    return len(wanted) == len(tokens) and all(
        want in ("*", have) for want, have in zip(wanted, tokens, strict=True)
    )


def _root(argo: bool) -> str:
    return "argo.workflow" if argo else "workflow"


def _run_address(namespace: str, rest: list[str], argo: bool) -> Address:
    # External publishers leave dots in names, so the subject is split at the token "agent". The
    # first one is used, so that a client that may publish below one run's "agent" token cannot name
    # another run after it.
    if "agent" in rest[2:]:
        agent_index = rest.index("agent", 2)
        run, tail = rest[:agent_index], rest[agent_index + 1 :]
    else:
        run, tail = rest[:2], rest[2:][-1:]
    name, uid = (run[:-1], run[-1]) if len(run) > 1 else (run, None)
    return Address(
        namespace=namespace,
        name=".".join(name) or None,
        uid=uid,
        agent_id=".".join(tail[:-1]) or None,
        kind=tail[-1] if tail else None,
        argo=argo,
    )
