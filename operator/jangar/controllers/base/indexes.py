"""The watched kinds: what their objects can be found by, and when one is at rest."""

from collections.abc import Iterator

from jangar.kube import kinds
from jangar.kube.cache import Cache
from jangar.kube.kinds import Json, Kind
from jangar.resources.base import FINALIZER
from jangar.resources.issues.implementation import SOURCE_ANNOTATION
from jangar.resources.runs.status import FINAL_PHASES
from jangar.runtimes.job import objects

#: Finds all of a namespace's policies, or pools.
EVERY = "every"
#: Finds the runs that have a workload still to submit, and so may be waiting for another object.
UNSUBMITTED = "unsubmitted"
#: The condition of a run whose last reconcile failed.
RECONCILE_FAILED = "ReconcileFailed"


def new_caches() -> dict[Kind, Cache]:
    return {
        kinds.AGENT_PROVIDER: Cache(),
        kinds.AGENT: Cache(_references_of_agent),
        kinds.IMPLEMENTATION_SPEC: Cache(_source_of_spec),
        kinds.IMPLEMENTATION_SOURCE: Cache(),
        kinds.MEMORY: Cache(),
        kinds.AGENT_POLICY: Cache(lambda _: [EVERY]),
        kinds.AGENT_POOL: Cache(lambda _: [EVERY]),
        kinds.AGENT_APPROVAL: Cache(lambda answer: [_text(answer, "spec", "runRef", "uid")]),
        kinds.AGENT_RUN: Cache(_entries_of_run, is_at_rest=_is_run_at_rest),
        kinds.JOB: Cache(owner_uids, trim=objects.trim_job, is_at_rest=objects.is_released),
        kinds.POD: Cache(_job_of_pod, trim=objects.trim_pod, is_at_rest=objects.is_over),
    }


def referring_to(kind: Kind, name: str) -> str:
    return f"{kind.name}/{name}"


def with_key(agent: str, idempotency_key: str) -> str:
    return f"key/{agent}/{idempotency_key}"


def owner_uids(body: Json) -> list[str]:
    return [owner["uid"] for owner in body["metadata"].get("ownerReferences", [])]


def _text(body: object, *path: str) -> str:
    """A string from an object that may be malformed; empty if it is not there."""
    for key in path:
        body = body.get(key) if isinstance(body, dict) else None
    return body if isinstance(body, str) else ""


def _references_of_agent(agent: Json) -> Iterator[str]:
    yield referring_to(kinds.AGENT_PROVIDER, _text(agent, "spec", "providerRef", "name"))
    yield referring_to(kinds.MEMORY, _text(agent, "spec", "memoryRef", "name"))


def _source_of_spec(spec: Json) -> Iterator[str]:
    if source := _text(spec, "metadata", "annotations", SOURCE_ANNOTATION):
        yield referring_to(kinds.IMPLEMENTATION_SOURCE, source)


def _job_of_pod(pod: Json) -> Iterator[str]:
    yield _text(pod, "metadata", "labels", objects.JOB_UID_LABEL)


def _is_run_at_rest(run: Json) -> bool:
    """Whether a reconcile would find nothing to do. Only its deletion is still to come."""
    metadata, status = run["metadata"], run.get("status", {})
    return (
        _text(status, "phase") in FINAL_PHASES
        and FINALIZER not in metadata.get("finalizers", [])
        and status.get("observedGeneration") == metadata.get("generation")
        and all(_text(each, "type") != RECONCILE_FAILED for each in status.get("conditions", []))
    )


def _entries_of_run(run: Json) -> Iterator[str]:
    yield _text(run, "metadata", "uid")
    yield from run["metadata"].get("finalizers", [])
    is_workflow = _text(run, "spec", "runtime", "type") == "workflow"
    if (is_workflow or not _text(run, "status", "runtimeRef", "uid")) and not _text(
        run, "status", "finishedAt"
    ):
        yield UNSUBMITTED
    if key := _text(run, "spec", "idempotencyKey"):
        yield with_key(_text(run, "spec", "agentRef", "name"), key)
