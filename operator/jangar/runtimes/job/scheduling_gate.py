"""Lets one pod of a Job start, however many the Job controller makes.

The controller makes another when it misses the answer to its create, whatever `backoffLimit` says.
So each pod is made behind a scheduling gate. One is named on the Job, by a write that can succeed
only once, and only that pod's gate is opened. The controller deletes the others in time.
"""

from contextlib import suppress

from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.errors import NotFound, Refused
from jangar.kube.kinds import JOB, POD
from jangar.runtimes.job.manifests import GATE, POD_ANNOTATION
from jangar.runtimes.job.objects import Job, Pod

_POD_POINTER = "/metadata/annotations/" + POD_ANNOTATION.replace("/", "~1")


def own_pod(job: Job, pods: list[Pod]) -> Pod | None:
    """The chosen pod, or until there is one, the pod that the controller would delete last."""
    if job.chosen_pod:
        return next((pod for pod in pods if pod.metadata.uid == job.chosen_pod), None)
    return min(
        pods,
        key=lambda pod: (
            pod.is_gated,
            pod.metadata.deletion_timestamp is not None,
            pod.metadata.creation_timestamp,
        ),
        default=None,
    )


async def let_start(cluster: Cluster, job: Job, pod: Pod) -> None:
    """Unless another pod has been chosen, or this one has gone."""
    if (job.chosen_pod or await _choose(cluster, job, pod)) != pod.metadata.uid:
        return
    # Strategic, so that a gate which another controller has added stays.
    changes = {"spec": {"schedulingGates": [{"$patch": "delete", "name": GATE}]}}
    key = Key(pod.metadata.namespace, pod.metadata.name)
    with suppress(NotFound):
        cluster.caches[POD].put(await cluster.kube.patch_strategically(POD, *key, changes))


async def _choose(cluster: Cluster, job: Job, pod: Pod) -> str | None:
    """Returns the uid that the Job names afterwards, or None if the Job has gone.

    A condition on the Job's version would lose to its controller's writes of the status.
    """
    key = Key(job.metadata.namespace, job.metadata.name)
    steps = [
        {"op": "test", "path": "/metadata/uid", "value": job.metadata.uid},
        {"op": "test", "path": _POD_POINTER, "value": ""},
        {"op": "replace", "path": _POD_POINTER, "value": pod.metadata.uid},
    ]
    try:
        media = "application/json-patch+json"
        written = await cluster.kube.call("PATCH", JOB.path(*key), body=steps, media=media)
    except Refused:
        live = await cluster.refresh(JOB, key)
        if not live or live["metadata"]["uid"] != job.metadata.uid:
            return None
        if chosen := Job.model_validate(live).chosen_pod:
            return chosen
        raise
    cluster.caches[JOB].put(written)
    return pod.metadata.uid
