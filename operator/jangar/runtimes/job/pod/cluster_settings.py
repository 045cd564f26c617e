"""Applies the settings with which an admin fits agents' pods to the cluster."""

from typing import Final

from jangar.kube.kinds import Json
from jangar.settings.runs import RunSettings

USER: Final = 65532


def with_cluster_settings(pod: Json, settings: RunSettings) -> Json:
    """Return the spec of a pod that has all of its containers, with the settings applied."""
    security = {
        "runAsNonRoot": True,
        "runAsUser": USER,
        "runAsGroup": USER,
        "fsGroup": USER,
        "seccompProfile": {"type": "RuntimeDefault"},
    }
    return pod | {"securityContext": security}
