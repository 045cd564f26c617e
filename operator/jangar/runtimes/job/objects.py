"""The parts of a Job and a Pod that show an attempt's state."""

from datetime import datetime
from typing import Final

from pydantic import Field

from jangar.comms.contracts.result import RunResult
from jangar.kube.indexes import by_field, only
from jangar.kube.kinds import Json
from jangar.resources.base import FINALIZER, Metadata, Model
from jangar.runtimes.job.manifests import GATE, POD_ANNOTATION, TTL_ANNOTATION
from jangar.runtimes.job.pod.containers import AGENT
from jangar.runtimes.job.pod.git import PUSH
from jangar.runtimes.job.pod.setup import SERVICE_PREFIX

#: The Job controller's label on each of a Job's pods.
JOB_UID_LABEL: Final = "batch.kubernetes.io/controller-uid"
#: The index that finds a Job's pods.
BY_JOB_UID: Final = by_field("metadata", "labels", JOB_UID_LABEL)
_TTL: Final = "ttlSecondsAfterFinished"


class StateDetail(Model):
    """A condition, or a container's state."""

    type: str = ""
    status: str = ""
    reason: str = ""
    message: str = ""
    exit_code: int = 0
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def blocks_the_pod(self) -> bool:
        """Whether an init container has succeeded although one of its processes ran out of memory.

        That happens on cgroup v1. The kubelet then neither starts the next one nor ends the pod.
        """
        return self.reason == "OOMKilled" and not self.exit_code


class ContainerState(Model):
    waiting: StateDetail | None = None
    running: StateDetail | None = None
    terminated: StateDetail | None = None


class ContainerStatus(Model):
    name: str
    state: ContainerState = Field(default_factory=ContainerState)
    # The cache has these three only for a repository's services.
    last_state: ContainerState = Field(default_factory=ContainerState)
    started: bool = False
    restart_count: int = 0

    @property
    def is_service(self) -> bool:
        return self.name.startswith(SERVICE_PREFIX)


class Conditions(Model):
    conditions: list[StateDetail] = []

    def condition(self, *types: str, status: str = "True") -> StateDetail | None:
        return next((c for c in self.conditions if c.type in types and c.status == status), None)


class PodStatus(Conditions):
    phase: str = "Pending"
    reason: str = ""
    message: str = ""
    init_container_statuses: list[ContainerStatus] = []
    container_statuses: list[ContainerStatus] = []


class SchedulingGate(Model):
    name: str


class PodSpec(Model):
    scheduling_gates: list[SchedulingGate] = []


class Pod(Model):
    metadata: Metadata
    spec: PodSpec = Field(default_factory=PodSpec)
    status: PodStatus = Field(default_factory=PodStatus)

    def state_of(self, container: str) -> ContainerState | None:
        statuses = (*self.status.init_container_statuses, *self.status.container_statuses)
        return next((each.state for each in statuses if each.name == container), None)

    @property
    def agent(self) -> ContainerState:
        return self.state_of(AGENT) or ContainerState()

    @property
    def is_gated(self) -> bool:
        return any(gate.name == GATE for gate in self.spec.scheduling_gates)

    @property
    def is_gated_by_others(self) -> bool:
        return any(gate.name != GATE for gate in self.spec.scheduling_gates)

    @property
    def has_started(self) -> bool:
        return bool(self.agent.running or self.agent.terminated)

    @property
    def has_ended(self) -> bool:
        """True once the agent has ended and, if it succeeded, any push has ended too."""
        last = self.agent
        if last.terminated and last.terminated.exit_code == 0:
            last = self.state_of(PUSH) or last
        return bool(last.terminated) or self.status.phase in ("Succeeded", "Failed")

    @property
    def is_kept_alive(self) -> bool:
        """True if it has ended, except for an injected sidecar that the kubelet will not stop."""
        others = (c for c in self.status.container_statuses if c.name not in (AGENT, PUSH))
        is_stopping = self.metadata.deletion_timestamp or self.status.phase != "Running"
        return self.has_ended and not is_stopping and any(not c.state.terminated for c in others)

    @property
    def result(self) -> RunResult | None:
        return RunResult.parse(self.agent.terminated.message) if self.agent.terminated else None


class JobStatus(Conditions):
    start_time: datetime | None = None
    active: int = 0
    failed: int = 0
    succeeded: int = 0
    uncounted_terminated_pods: dict[str, list[str]] = {}


class JobSpec(Model):
    suspend: bool = False


class Job(Model):
    metadata: Metadata
    spec: JobSpec = Field(default_factory=JobSpec)
    status: JobStatus = Field(default_factory=JobStatus)

    @property
    def chosen_pod(self) -> str | None:
        """The uid of the one pod that may start, or None until it is chosen."""
        return self.metadata.annotations.get(POD_ANNOTATION) or None

    @property
    def was_suspended(self) -> bool:
        """True if it is suspended, or ever has been."""
        return self.spec.suspend or any(each.type == "Suspended" for each in self.status.conditions)

    @property
    def has_used_its_pod(self) -> bool:
        status = self.status
        return bool(status.failed or status.succeeded or status.uncounted_terminated_pods)


def trim_job(job: Json) -> Json:
    """Trim a Job for the cache. Its pod template is most of its size and is never read."""
    spec = only((_TTL, "suspend"), job["spec"])
    return {"metadata": job["metadata"], "spec": spec, "status": job.get("status", {})}


def trim_pod(pod: Json) -> Json:
    """Trim a pod for the cache, keeping only the fields that `Pod` reads."""
    status = pod.get("status", {})
    kept = {
        key: status[key] for key in ("phase", "reason", "message", "conditions") if key in status
    }
    for group in ("initContainerStatuses", "containerStatuses"):
        kept[group] = [_trim_container(each) for each in status.get(group, [])]
    spec = {"schedulingGates": pod["spec"].get("schedulingGates", [])}
    return {"metadata": pod["metadata"], "spec": spec, "status": kept}


def _trim_container(status: Json) -> Json:
    is_service = status["name"].startswith(SERVICE_PREFIX)
    restarts = ("lastState", "started", "restartCount") if is_service else ()
    return only(("name", "state", *restarts), status)


def is_spare(job: Json) -> bool:
    """Return True for a Job of ours that is kept only until its TTL ends."""
    metadata = job["metadata"]
    is_ours = TTL_ANNOTATION in metadata.get("annotations", {})
    return is_ours and is_released(job) and "deletionTimestamp" not in metadata


def is_released(job: Json) -> bool:
    """Return True if the operator has finished with a Job, or never managed it."""
    metadata = job["metadata"]
    if FINALIZER in metadata.get("finalizers", []):
        return False
    is_ours = TTL_ANNOTATION in metadata.get("annotations", {})
    return _TTL in job["spec"] or not is_ours or "deletionTimestamp" in metadata


def is_over(pod: Json) -> bool:
    return pod["status"].get("phase") in ("Succeeded", "Failed")
