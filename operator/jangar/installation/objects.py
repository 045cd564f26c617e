"""Typed forms of the chart's pods and Deployments, with the fields that Jangar's commands read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final, Self

from jangar.kube.kinds import Json

COMPONENT_LABEL: Final = "app.kubernetes.io/component"
#: Label selectors for every object of the chart, and for those of one component.
CHART_SELECTOR: Final = f"app.kubernetes.io/name=jangar,{COMPONENT_LABEL}"
OPERATOR_SELECTOR: Final = f"{CHART_SELECTOR}=operator"
API_SELECTOR: Final = f"{CHART_SELECTOR}=api"


@dataclass(frozen=True)
class ChartPod:
    namespace: str
    name: str
    component: str | None
    phase: str | None
    is_ready: bool
    is_being_deleted: bool
    has_running_container: bool
    #: The container ports that have a name.
    ports: Mapping[str, int]
    #: The explanation is meaningful only while `is_ready` is false.
    why_not_ready: str

    @classmethod
    def from_json(cls, body: Json) -> Self:
        metadata, status = body["metadata"], body.get("status", {})
        ports: dict[str, int] = {}
        for container in body["spec"]["containers"]:
            for port in container.get("ports", []):
                if "name" in port:
                    ports.setdefault(port["name"], port["containerPort"])
        containers = status.get("containerStatuses", [])
        return cls(
            namespace=metadata["namespace"],
            name=metadata["name"],
            component=metadata.get("labels", {}).get(COMPONENT_LABEL),
            phase=status.get("phase"),
            is_ready=_find_condition(body, "Ready", "True") is not None,
            is_being_deleted="deletionTimestamp" in metadata,
            has_running_container=any("running" in each["state"] for each in containers),
            ports=ports,
            why_not_ready=_why_not_ready(body),
        )

    @property
    def is_active(self) -> bool:
        """True unless the pod is being deleted or has ended, for example by eviction."""
        return not self.is_being_deleted and self.phase not in ("Succeeded", "Failed")


@dataclass(frozen=True)
class ChartDeployment:
    namespace: str
    name: str
    component: str
    replicas: int
    #: Why the Deployment cannot create its pods, or None if it can.
    replica_failure: str | None

    @classmethod
    def from_json(cls, body: Json) -> Self:
        metadata, failure = body["metadata"], _find_condition(body, "ReplicaFailure", "True")
        return cls(
            namespace=metadata["namespace"],
            name=metadata["name"],
            component=metadata["labels"][COMPONENT_LABEL],
            replicas=body["spec"]["replicas"],
            replica_failure=failure.get("message", "") if failure else None,
        )


def _why_not_ready(pod: Json) -> str:
    if unscheduled := _find_condition(pod, "PodScheduled", "False"):
        return _reason_and_message(unscheduled)
    for container in pod.get("status", {}).get("containerStatuses", []):
        state = container["state"]
        if "running" in state:
            return "its probe fails"
        if crash := state.get("terminated") or container.get("lastState", {}).get("terminated"):
            # The termination message is the end of the log, where `jangar` prints its error.
            _, found, error = crash.get("message", "").rpartition("error: ")
            cause = error.strip() if found and "\n" not in error.strip() else crash.get("reason")
            return f"it ended with code {crash['exitCode']}: {cause}"
        if waiting := state.get("waiting"):
            return _reason_and_message(waiting)
    return "it has not started"


def _reason_and_message(state: Json) -> str:
    return ": ".join(filter(None, map(state.get, ("reason", "message"))))


def _find_condition(body: Json, type_: str, status: str) -> Json | None:
    conditions = body.get("status", {}).get("conditions", [])
    return next((c for c in conditions if (c["type"], c["status"]) == (type_, status)), None)
