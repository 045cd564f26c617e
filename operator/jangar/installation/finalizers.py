"""Removing Jangar's finalizers once no operator is left to do it. Nothing is stopped or deleted."""

from collections.abc import Awaitable, Callable
from contextlib import suppress

from jangar.kube.client import KubeClient
from jangar.kube.errors import Conflict, NotFound
from jangar.kube.kinds import AGENT_RUN, JOB, Json, Kind
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.base import FINALIZER
from jangar.runtimes.job.manifests import RUN_ANNOTATION


async def remove_finalizers(kube: KubeClient, namespace: str | None) -> int:
    """In one namespace, or in all for None. Returns how many objects had one."""

    async def free_job(job: Json) -> None:
        await _record_in_run(kube, job)
        await _free(kube, JOB, job)

    async def free_run(run: Json) -> None:
        await _free(kube, AGENT_RUN, run)

    jobs = await _until_none_is_held(
        lambda: kube.list(JOB, namespace, labels=RUN_UID_LABEL), free_job
    )
    runs = await _until_none_is_held(lambda: kube.list(AGENT_RUN, namespace), free_run)
    return jobs + runs


async def _until_none_is_held(
    find: Callable[[], Awaitable[list[Json]]], free: Callable[[Json], Awaitable[None]]
) -> int:
    seen: set[str] = set()
    with suppress(NotFound):  # the CRDs were deleted first
        while held := [each for each in await find() if FINALIZER in _finalizers(each)]:
            for body in held:
                seen.add(body["metadata"]["uid"])
                with suppress(Conflict, NotFound):  # the next round sees what became of it
                    await free(body)
    return len(seen)


async def _record_in_run(kube: KubeClient, job: Json) -> None:
    """An operator takes a claimed attempt that has no Job for one that never ran. Only the
    finalizer made that true, so the run must know of its Job before the Job is free to go."""
    metadata = job["metadata"]
    name = metadata.get("annotations", {}).get(RUN_ANNOTATION, "")
    run = await kube.get(AGENT_RUN, metadata["namespace"], name)
    if not run or run["metadata"]["uid"] != metadata["labels"][RUN_UID_LABEL]:
        return
    status = run.get("status", {})
    for claim in _claims_in(status):
        if claim["name"] == metadata["name"] and not claim.get("uid"):
            claim["uid"] = metadata["uid"]
            # The whole status, since a merge patch cannot reach into the list of steps.
            changes = {"metadata": _unchanged(run), "status": status}
            await kube.patch(AGENT_RUN, metadata["namespace"], name, changes, "status")


def _claims_in(status: Json) -> list[Json]:
    steps = status.get("workflow", {}).get("steps", [])
    parts = (status, *steps, *(step.get("compensation", {}) for step in steps))
    return [part["runtimeRef"] for part in parts if "runtimeRef" in part]


async def _free(kube: KubeClient, kind: Kind, body: Json) -> None:
    others = [each for each in _finalizers(body) if each != FINALIZER]
    changes = {"metadata": _unchanged(body) | {"finalizers": others}}
    await kube.patch(kind, body["metadata"]["namespace"], body["metadata"]["name"], changes)


def _finalizers(body: Json) -> list[str]:
    return list(body["metadata"].get("finalizers", []))


def _unchanged(body: Json) -> Json:
    return {key: body["metadata"][key] for key in ("uid", "resourceVersion")}
