"""Which of several runs with one `idempotencyKey` may go ahead."""

from collections.abc import Mapping
from typing import Any, Final

from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun

#: The key belongs to the first run in the first of these. A run that has got further has passed
#: this check already, perhaps under another leader.
STANDINGS: Final = ("submitted", "claimed", "checked", "new")


def standing_of(status: Mapping[str, Any]) -> str | None:
    """Return how far a run has come, by its raw status, or None if it can hold no key."""
    if status.get("reason") == Reason.DUPLICATE:
        return None
    if status.get("runtimeRef", {}).get("uid"):
        return "submitted"
    if status.get("attempt"):
        return "claimed"
    return "checked" if status.get("phase") and status.get("reason") != Reason.CANCELLED else "new"


def check_key(run: AgentRun, holder: str | None) -> None:
    """Raise `RunError` if the run that holds this run's key is another."""
    if holder not in (None, run.name):
        raise RunError(
            Reason.DUPLICATE,
            f'AgentRun "{holder}" already has the idempotencyKey "{run.spec.idempotency_key}": '
            "use another key, or delete that run first",
        )
