"""What the suspension of a Job, as by Kueue, means for its attempt. It does no I/O.

A Job that is suspended before it has chosen a pod only waits. Later, the Job controller deletes the
pod, and no second pod of that attempt may start. So the attempt ends once the Job is resumed, and
the next one goes on from its checkpoint.
"""

from dataclasses import replace
from typing import Final

from jangar.planning.observation import STARTING, RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase
from jangar.runtimes.job.objects import Job, Pod

#: The Job controller takes this off a pod once it has counted the pod, or when it will not.
_TRACKING_FINALIZER: Final = "batch.kubernetes.io/job-tracking"


def has_removed(job: Job, pod: Pod | None) -> bool:
    """Whether a suspension has deleted the pod. The Job counts one that anybody else deletes."""
    if not job.was_suspended or job.has_used_its_pod:
        return False
    if pod is None:
        return job.chosen_pod is not None
    is_untracked = _TRACKING_FINALIZER not in pod.metadata.finalizers
    return pod.metadata.deletion_timestamp is not None and is_untracked


def judge(job: Job, pod: Pod | None, seen: RuntimeStatus) -> RuntimeStatus | None:
    """Return the status in place of `seen`, if a suspension decides it."""
    name, is_removed = job.metadata.name, has_removed(job, pod)
    waiting = Cause(
        Reason.SUSPENDED, f'Job "{name}" is suspended: the run waits until it is resumed'
    )
    if not job.chosen_pod:
        if job.spec.suspend:
            return RuntimeStatus(Phase.PENDING, waiting)
        return RuntimeStatus(Phase.PENDING, STARTING) if is_removed else None
    if not is_removed:
        return None
    if seen.phase is not Phase.FAILED:  # The pod is still stopping.
        return replace(seen, cause=waiting)
    if job.spec.suspend:
        return RuntimeStatus(Phase.PENDING, waiting)
    return replace(seen, cause=Cause(Reason.SUSPENDED, f'Job "{name}" was suspended and resumed'))
