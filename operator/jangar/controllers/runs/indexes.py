"""How runs are looked up in their cache, and when one is at rest."""

from collections.abc import Iterator
from typing import Final

from jangar.controllers.runs.status import RECONCILE_FAILED
from jangar.kube.cache import Cache, Index, Key
from jangar.kube.indexes import by_field, text_at
from jangar.kube.kinds import Json
from jangar.resources.base import FINALIZER
from jangar.resources.runs.status import FINAL_PHASES

_TRUE: Final = "true"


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
    )


def unsubmitted_runs(runs: Cache, namespace: str) -> list[Key]:
    """Find the runs that still have a workload to submit, and so may wait for another object."""
    return runs.find_keys(UNSUBMITTED, namespace, _TRUE)


def runs_with_idempotency_key(runs: Cache, namespace: str, agent: str, key: str) -> list[Json]:
    return runs.find(BY_IDEMPOTENCY_KEY, namespace, f"{agent}/{key}")


def runs_that_resume(runs: Cache, namespace: str, name: str) -> list[Key]:
    return runs.find_keys(BY_RESUMED_RUN, namespace, name)


def _unsubmitted(run: Json) -> Iterator[str]:
    is_workflow = text_at(run, "spec", "runtime", "type") == "workflow"
    has_more_to_submit = is_workflow or not text_at(run, "status", "runtimeRef", "uid")
    if has_more_to_submit and not text_at(run, "status", "finishedAt"):
        yield _TRUE


def _idempotency_key(run: Json) -> Iterator[str]:
    if key := text_at(run, "spec", "idempotencyKey"):
        yield f"{text_at(run, 'spec', 'agentRef', 'name')}/{key}"


UNSUBMITTED: Final = Index("unsubmitted", _unsubmitted)
BY_IDEMPOTENCY_KEY: Final = Index("idempotency key", _idempotency_key)
BY_RESUMED_RUN: Final = by_field("spec", "resumeFrom", "name")
