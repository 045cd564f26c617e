"""Removes Jangar's finalizers when no operator is left to do so. It stops and deletes nothing."""

from collections.abc import Awaitable, Callable
from contextlib import suppress

from jangar.kube.client import KubeClient
from jangar.kube.errors import Conflict, NotFound
from jangar.kube.kinds import AGENT_RUN, JOB, Json, Kind
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.base import FINALIZER
from jangar.runtimes.job.manifests import RUN_ANNOTATION


async def remove_finalizers(kube: KubeClient, namespace: str | None) -> int:
    """Returns how many objects had the finalizer. A `namespace` of None means all namespaces."""

    async def release_job(job: Json) -> None:
        await _record_job_uid(kube, job)
        await _remove_finalizer(kube, JOB, job)

    async def release_run(run: Json) -> None:
        await _remove_finalizer(kube, AGENT_RUN, run)

    jobs = await _release_all(lambda: kube.list(JOB, namespace, labels=RUN_UID_LABEL), release_job)
    runs = await _release_all(lambda: kube.list(AGENT_RUN, namespace), release_run)
    return jobs + runs


async def _release_all(
    find: Callable[[], Awaitable[list[Json]]], release: Callable[[Json], Awaitable[None]]
) -> int:
    seen: set[str] = set()
    with suppress(NotFound):  # The CRDs have already been deleted.
        while remaining := [each for each in await find() if FINALIZER in _finalizers(each)]:
            for body in remaining:
                seen.add(body["metadata"]["uid"])
                with suppress(Conflict, NotFound):  # The next list shows its new state.
                    await release(body)
    return len(seen)


async def _record_job_uid(kube: KubeClient, job: Json) -> None:
    """Records the Job's uid in its run's status, if it is not there yet.

    An operator that finds a `runtimeRef` with no uid and no Job assumes that the Job was never
    created, and creates it. That is safe only while the finalizer keeps the Job from disappearing,
    so the uid must be recorded before the finalizer is removed.
    """
    metadata = job["metadata"]
    name = metadata.get("annotations", {}).get(RUN_ANNOTATION, "")
    run = await kube.get(AGENT_RUN, metadata["namespace"], name)
    if not run or run["metadata"]["uid"] != metadata["labels"][RUN_UID_LABEL]:
        return
    status = run.get("status", {})
    for runtime_ref in _runtime_refs(status):
        if runtime_ref["name"] == metadata["name"] and not runtime_ref.get("uid"):
            runtime_ref["uid"] = metadata["uid"]
            # Send the whole status, because a merge patch cannot change one item of the list of
            # steps.
            changes = {"metadata": _preconditions(run), "status": status}
            await kube.patch(AGENT_RUN, metadata["namespace"], name, changes, "status")


def _runtime_refs(status: Json) -> list[Json]:
    steps = status.get("workflow", {}).get("steps", [])
    parts = (status, *steps, *(step.get("compensation", {}) for step in steps))
    return [part["runtimeRef"] for part in parts if "runtimeRef" in part]


async def _remove_finalizer(kube: KubeClient, kind: Kind, body: Json) -> None:
    others = [each for each in _finalizers(body) if each != FINALIZER]
    changes = {"metadata": _preconditions(body) | {"finalizers": others}}
    await kube.patch(kind, body["metadata"]["namespace"], body["metadata"]["name"], changes)


def _finalizers(body: Json) -> list[str]:
    return list(body["metadata"].get("finalizers", []))


def _preconditions(body: Json) -> Json:
    return {key: body["metadata"][key] for key in ("uid", "resourceVersion")}
