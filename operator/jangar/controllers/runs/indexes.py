"""How runs are looked up in their cache, and when one is at rest."""

from collections.abc import Iterator
from typing import Final

from jangar.controllers.runs.status import RECONCILE_FAILED
from jangar.kube.cache import Cache, Index, Key
from jangar.kube.indexes import by_field, text_at
from jangar.kube.kinds import Json
from jangar.planning.idempotency import STANDINGS, standing_of
from jangar.planning.restore.saved_status import may_await_restore
from jangar.resources.base import FINALIZER
from jangar.resources.reasons import Reason
from jangar.resources.runs.status import FINAL_PHASES


def has_finished(run: Json | None) -> bool:
    return text_at(run, "status", "phase") in FINAL_PHASES


def is_at_rest(run: Json) -> bool:
    """Say whether a reconcile would find nothing to do. Only its deletion is still to come."""
    metadata, status = run["metadata"], run.get("status", {})
    return (
        has_finished(run)
        and FINALIZER not in metadata.get("finalizers", [])
        and status.get("observedGeneration") == metadata.get("generation")
        and all(text_at(each, "type") != RECONCILE_FAILED for each in status.get("conditions", []))
        and not may_await_restore(run)
    )


def holder_of_key(runs: Cache, namespace: str, agent: str, key: str) -> str | None:
    """Return the name of the run that holds an idempotency key."""
    for standing in STANDINGS:
        if found := runs.first_key(BY_IDEMPOTENCY_KEY, namespace, f"{standing}/{agent}/{key}"):
            return found.name
    return None


def runs_that_resume(runs: Cache, namespace: str, name: str) -> list[Key]:
    return runs.find_keys(BY_RESUMED_RUN, namespace, name)


def _idempotency_key(run: Json) -> Iterator[str]:
    key = text_at(run, "spec", "idempotencyKey")
    if key and (standing := standing_of(run.get("status", {}))):
        yield f"{standing}/{_agent_of(run)}/{key}"


def _agent_if_queued(run: Json) -> Iterator[str]:
    if text_at(run, "status", "reason") == Reason.CONCURRENCY_LIMIT:
        yield _agent_of(run)


def _agent_of(run: Json) -> str:
    return text_at(run, "spec", "agentRef", "name")


BY_IDEMPOTENCY_KEY: Final = Index("idempotency key", _idempotency_key)
BY_RESUMED_RUN: Final = by_field("spec", "resumeFrom", "name")
QUEUED_BY_AGENT: Final = Index("queued", _agent_if_queued)
