"""Recognises a full ResourceQuota, and makes room in one that finished Jobs fill."""

import re
from contextlib import suppress
from typing import Final

from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.errors import Conflict
from jangar.kube.kinds import JOB
from jangar.resources.reasons import Cause, Reason
from jangar.runtimes.job.objects import is_spare

_EXCEEDED: Final = re.compile("exceeded quota: .*|status unknown for quota: .*")
#: The other quotas, such as `pods` and `requests.cpu`, do not count what has finished.
_COUNTS_FINISHED: Final = re.compile(r"requested: \S*count/(jobs\.batch|pods)=")


def quota_cause(refusal: str) -> Cause | None:
    """Return the cause of a wait, if that is what the API server's refusal calls for."""
    if (found := _EXCEEDED.search(refusal)) is None:
        return None
    return Cause(Reason.QUOTA_EXCEEDED, f"Waiting for room in a ResourceQuota: {found[0]}")


async def make_room(cluster: Cluster, namespace: str, cause: Cause) -> None:
    """Delete the oldest Job that is only waiting for its TTL, if that helps with this quota."""
    if cause.reason is not Reason.QUOTA_EXCEEDED or not _COUNTS_FINISHED.search(cause.message):
        return
    jobs = cluster.caches[JOB]
    spare = filter(is_spare, jobs.all_in(namespace))
    if oldest := min(spare, key=lambda job: job["metadata"]["creationTimestamp"], default=None):
        with suppress(Conflict):
            await cluster.kube.delete(JOB, *Key.of(oldest), uid=oldest["metadata"]["uid"])
        jobs.remove(oldest)  # The next run that waits takes another Job.
