"""Builds a pod's status, with the reasons and messages that a kubelet uses."""

from dataclasses import dataclass, field

from jangar.dev.folder import LOOPBACK
from jangar.dev.node.host import now
from jangar.kube.kinds import Json

_MAX_MESSAGE_BYTES_PER_POD = 12 * 1024
_STATUS_UNKNOWN = {
    "exitCode": 137,
    "reason": "ContainerStatusUnknown",
    "message": "The container could not be located when the pod was terminated",
}


@dataclass
class ContainerStatusBuilder:
    spec: Json
    state: Json
    last_state: Json = field(default_factory=dict)
    restarts: int = 0
    #: Whether a sidecar's startup probe has passed.
    is_up: bool = False

    @property
    def is_sidecar(self) -> bool:
        return self.spec.get("restartPolicy") == "Always"

    @property
    def is_initialized(self) -> bool:
        """Whether the container after this init container may start."""
        return self.is_up if self.is_sidecar else self.succeeded

    @property
    def succeeded(self) -> bool:
        return bool(self.state.get("terminated", {}).get("exitCode") == 0)

    @property
    def has_started(self) -> bool:
        return "waiting" not in self.state or bool(self.last_state)

    def set_waiting(self, reason: str, message: str) -> None:
        self.state = {"waiting": {"reason": reason, "message": message}}

    def render(self, *, init: bool) -> Json:
        running = "running" in self.state and (self.is_up or not self.is_sidecar)
        return {
            "name": self.spec["name"],
            "image": self.spec["image"],
            "imageID": "",
            "state": self.state,
            "lastState": self.last_state,
            "restartCount": self.restarts,
            "started": running,
            "ready": self.succeeded if init and not self.is_sidecar else running,
        }


class PodStatusWriter:
    def __init__(self, pod: Json) -> None:
        """Starts from the status that the pod has, which matters after a restart of the node."""
        spec, known = pod["spec"], pod["status"]
        reason = "PodInitializing" if spec.get("initContainers") else "ContainerCreating"
        reported = [*known.get("initContainerStatuses", ()), *known.get("containerStatuses", ())]
        states = {status["name"]: status["state"] for status in reported}
        self.init_containers, self.containers = (
            [
                ContainerStatusBuilder(
                    each, states.get(each["name"], {"waiting": {"reason": reason}})
                )
                for each in spec.get(group, ())
            ]
            for group in ("initContainers", "containers")
        )
        self.start_time: str = known.get("startTime") or now()
        self.is_final = known.get("phase") in ("Succeeded", "Failed")
        self.deadline_exceeded = False
        self._transitions: dict[str, tuple[bool, str]] = {}

    @property
    def message_limit(self) -> int:
        """How many bytes of a termination message each container may report."""
        return _MAX_MESSAGE_BYTES_PER_POD // len([*self.init_containers, *self.containers])

    @property
    def ports(self) -> list[int]:
        """The ports that the pod's running containers declare."""
        running = (each.spec for each in self.containers if "running" in each.state)
        return [port["containerPort"] for spec in running for port in spec.get("ports", ())]

    @property
    def phase(self) -> str:
        if not self.is_final:
            return "Running" if all(each.has_started for each in self.containers) else "Pending"
        succeeded = all(each.succeeded for each in self.containers)
        return "Succeeded" if succeeded and not self.deadline_exceeded else "Failed"

    def waiting_reason(self, name: str) -> str | None:
        named = next(
            each for each in (*self.init_containers, *self.containers) if each.spec["name"] == name
        )
        return str(named.state["waiting"]["reason"]) if "waiting" in named.state else None

    def finish(self) -> None:
        """Make the status final. The containers after a failed init container stay waiting."""
        self.is_final = True
        initializing = [each for each in self.init_containers if not each.is_initialized]
        sidecars = [each for each in self.init_containers if each.is_sidecar and each.has_started]
        for each in (*sidecars, *(initializing[:1] or self.containers)):
            if "terminated" not in each.state:
                each.state = {"terminated": _STATUS_UNKNOWN}

    def render(self) -> Json:
        ready = all("running" in each.state for each in self.containers)
        unready = {"Succeeded": "PodCompleted", "Failed": "PodFailed"}.get(
            self.phase, "ContainersNotReady"
        )
        initialized = all(each.is_initialized for each in self.init_containers)
        status = {
            "phase": self.phase,
            "startTime": self.start_time,
            "hostIP": LOOPBACK,
            "podIP": LOOPBACK,
            "conditions": [
                self._condition("Initialized", initialized, "ContainersNotInitialized"),
                self._condition("Ready", ready, unready),
                self._condition("ContainersReady", ready, unready),
            ],
            "initContainerStatuses": [each.render(init=True) for each in self.init_containers],
            "containerStatuses": [each.render(init=False) for each in self.containers],
        }
        if self.is_final and self.deadline_exceeded:
            status["reason"] = "DeadlineExceeded"
            status["message"] = "Pod was active on the node longer than the specified deadline"
        return status

    def _condition(self, kind: str, holds: bool, reason_if_not: str) -> Json:
        if kind not in self._transitions or self._transitions[kind][0] != holds:
            self._transitions[kind] = (holds, now())
        return {
            "type": kind,
            "status": str(holds),
            "reason": None if holds else reason_if_not,
            "lastTransitionTime": self._transitions[kind][1],
        }
