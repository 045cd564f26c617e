"""Filling a cluster with finished runs, faster than running them would."""

import asyncio
from dataclasses import dataclass
from typing import Self

from benchmarks.workloads import BARE_JOB, CONNECTIONS, NAMESPACE, PATIENCE_SECONDS
from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT_RUN, JOB, POD, Json, Kind
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.restore import SAVED_STATUS_ANNOTATION
from jangar.runtimes.job.manifests import RUN_ANNOTATION
from jangar.runtimes.job.objects import JOB_UID_LABEL

_KINDS = (AGENT_RUN, JOB, POD)


@dataclass(frozen=True)
class FinishedRun:
    """With its Job and its pod, which is the worst case: by default they go after an hour."""

    run: Json
    job: Json
    pod: Json

    @classmethod
    async def only_one(cls, kube: KubeClient) -> Self:
        """Once Jangar and the Job controller have both let go of it."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                run, job, pod = [(await kube.list(kind, NAMESPACE))[0] for kind in _KINDS]
                is_held = any(each["metadata"].get("finalizers") for each in (run, job, pod))
                if BARE_JOB.is_done(job) and not is_held:
                    return cls(run, job, pod)
                await asyncio.sleep(0.1)

    async def copy(self, kube: KubeClient, numbers: range) -> None:
        """No controller may run meanwhile, as each copy is new until it has its status."""
        left = iter(numbers)

        async def work() -> None:
            for number in left:
                await self._copy(kube, f"finished-{number}")

        await asyncio.gather(*(work() for _ in range(CONNECTIONS)))

    async def _copy(self, kube: KubeClient, name: str) -> None:
        run = await _create(kube, AGENT_RUN, self.run, {"name": name})
        # Without its saved status, the operator would spend the benchmark writing that.
        data = self.run["metadata"]["annotations"][SAVED_STATUS_ANNOTATION].rpartition(" ")[2]
        saved = {"annotations": {SAVED_STATUS_ANNOTATION: f"{name} {run['uid']} {data}"}}
        await kube.patch(AGENT_RUN, NAMESPACE, name, {"metadata": saved})
        labels = {RUN_UID_LABEL: run["uid"]}
        annotations = self.job["metadata"]["annotations"] | {RUN_ANNOTATION: name}
        metadata = _owned_by(AGENT_RUN, run, self.job, labels) | {"annotations": annotations}
        # The API server makes a Job's selector, and the labels that go with it.
        spec = {key: value for key, value in self.job["spec"].items() if key != "selector"}
        spec["template"] = {"metadata": {"labels": labels}, "spec": spec["template"]["spec"]}
        job = await _create(kube, JOB, self.job | {"spec": spec}, metadata)
        labels |= {JOB_UID_LABEL: job["uid"], "batch.kubernetes.io/job-name": name}
        await _create(kube, POD, self.pod, _owned_by(JOB, job, self.pod, labels))


def _owned_by(kind: Kind, owner: Json, model: Json, labels: dict[str, str]) -> Json:
    reference = {"apiVersion": kind.api_version, "kind": kind.name, "controller": True}
    return {
        "name": owner["name"],
        "labels": model["metadata"]["labels"] | labels,
        "ownerReferences": [reference | {"name": owner["name"], "uid": owner["uid"]}],
    }


async def _create(kube: KubeClient, kind: Kind, model: Json, metadata: Json) -> Json:
    created = await kube.create(kind, NAMESPACE, {"metadata": metadata, "spec": model["spec"]})
    await kube.replace(kind, created | {"status": model["status"]}, "status")
    made: Json = created["metadata"]
    return made
