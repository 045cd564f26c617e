"""What the cache keeps of a run that is not at work, however large its task and its results are."""

from itertools import islice
from typing import Final

from jangar.controllers.runs.indexes import is_at_rest
from jangar.kube.indexes import IDENTITY, only, text_at
from jangar.kube.kinds import Json
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT
from jangar.planning.restore.saved_status import saved_uid
from jangar.planning.retention import is_gitops_mark
from jangar.resources.base import FINALIZER
from jangar.resources.issues.implementation import SPEC_LABEL
from jangar.resources.pull_request import PULL_REQUEST_LABEL
from jangar.resources.reasons import PARKED, Reason
from jangar.resources.restore import SAVED_STATUS_ANNOTATION

_SPEC: Final = ("agentRef", "priority", "cancel", "ttlSecondsAfterFinished")
_STATUS: Final = ("phase", "reason", "attempt", "finishedAt", "usage", "restored", "queueOrder")
_MAX_URL: Final = 2048


def summary_of(run: Json) -> Json | None:
    """The summary parses as an AgentRun, whose task is a dash."""
    if _holds_slot(run):
        return None
    spec, status = run.get("spec", {}), run.get("status", {})
    kept_spec = only(_SPEC, spec) | {"implementation": {"inline": {"text": "-"}}}
    kept_spec["runtime"] = only(["type"], spec.get("runtime", {}))
    if resumed := text_at(spec, "resumeFrom", "name"):
        kept_spec["resumeFrom"] = {"name": resumed}
    kept_status = only(_STATUS if "finishedAt" in status else (*_STATUS, "question"), status)
    if url := text_at(status, "outputs", PULL_REQUEST_OUTPUT):
        kept_status["outputs"] = {PULL_REQUEST_OUTPUT: url[:_MAX_URL]}
    return {"metadata": _metadata_of(run["metadata"]), "spec": kept_spec, "status": kept_status}


def _holds_slot(run: Json) -> bool:
    """The slots limit how many such runs there are, so the cache can keep them whole."""
    is_waiting = text_at(run, "status", "reason") in (*PARKED, Reason.CONCURRENCY_LIMIT)
    return "runtimeRef" in run.get("status", {}) and not (is_waiting or is_at_rest(run))


def _metadata_of(metadata: Json) -> Json:
    labels, annotations = metadata.get("labels", {}), metadata.get("annotations", {})
    marks = (mark for mark in (*labels.items(), *annotations.items()) if is_gitops_mark(*mark))
    kept = {key: value[:63] for key, value in islice(marks, 1)}
    if uid := saved_uid(metadata["name"], annotations):
        kept[SAVED_STATUS_ANNOTATION] = f"{metadata['name']} {uid}"
    return only(IDENTITY, metadata) | {
        "labels": only((SPEC_LABEL, PULL_REQUEST_LABEL), labels),
        "annotations": kept,
        "finalizers": [FINALIZER] if FINALIZER in metadata.get("finalizers", []) else [],
    }
