"""When a finished run is deleted."""

from datetime import datetime, timedelta
from typing import Final

from jangar.resources.base import Metadata
from jangar.resources.runs.run import AgentRun

#: The labels and annotations with which Argo CD, Flux and Helm mark the objects that they manage.
_GITOPS_MARKS: Final = (
    "argocd.argoproj.io/",
    "app.kubernetes.io/instance",  # Argo CD's tracking label before version 3
    "kustomize.toolkit.fluxcd.io/",
    "helm.toolkit.fluxcd.io/",
    "meta.helm.sh/",
    "helm.sh/",
)


def is_gitops_mark(key: str, value: str) -> bool:
    return key.startswith(_GITOPS_MARKS) or (key, value) == ("app.kubernetes.io/managed-by", "Helm")


def expiry(run: AgentRun, default_ttl_seconds: int) -> datetime | None:
    """Return the time at which the run is deleted, or None if it is kept.

    The default TTL does not apply to a run that a GitOps tool manages. The tool would create the
    deleted run again, and the agent would run a second time.
    """
    ttl = run.spec.ttl_seconds_after_finished
    if ttl is None and not _is_managed(run.metadata):
        ttl = default_ttl_seconds
    if not ttl or not run.is_finished or not run.status.finished_at:
        return None
    return run.status.finished_at + timedelta(seconds=ttl)


def _is_managed(metadata: Metadata) -> bool:
    marks = (*metadata.labels.items(), *metadata.annotations.items())
    return any(is_gitops_mark(key, value) for key, value in marks)
