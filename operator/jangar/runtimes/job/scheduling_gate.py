"""Lets only one pod of a Job start, however many the Job controller creates.

The controller creates another pod when it misses the response to its create request, whatever
`backoffLimit` says. So each pod is created with a scheduling gate. One pod is named on the Job, by
a write that can succeed only once, and only that pod's gate is removed. The controller eventually
deletes the others. The pod is named on itself too, so that a copy of it, which has no gate, can
tell that it is one.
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
    """Return the chosen pod or, until there is one, the pod the controller would delete last."""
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


async def open_gate(cluster: Cluster, job: Job, pod: Pod) -> None:
    """Remove the pod's scheduling gate, unless another pod was chosen or this one is gone."""
    if (job.chosen_pod or await _choose(cluster, job, pod)) != pod.metadata.uid:
        return
    # A strategic merge patch keeps any gate that another controller has added.
    changes = {
        "metadata": {"annotations": {POD_ANNOTATION: pod.metadata.uid}},
        "spec": {"schedulingGates": [{"$patch": "delete", "name": GATE}]},
    }
    key = Key(pod.metadata.namespace, pod.metadata.name)
    with suppress(NotFound):
        cluster.caches[POD].put(await cluster.kube.patch_strategically(POD, *key, changes))


async def _choose(cluster: Cluster, job: Job, pod: Pod) -> str | None:
    """Try to name this pod on the Job. Return the uid named there, or None if the Job is gone.

    The patch does not test the Job's resourceVersion, because that would conflict with the Job
    controller's status writes.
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
