"""What the cache keeps of a large ImplementationSpec: all but its long texts."""

from typing import Final

from jangar.kube.indexes import IDENTITY, only
from jangar.kube.kinds import Json
from jangar.resources.issues.implementation import SOURCE_ANNOTATION

_ANSWER: Final = ("request", "outcome", "run", "phase", "askedAt", "pullRequest", "resumes")


def summary_of(body: Json) -> Json:
    """The summary parses as an ImplementationSpec, whose text is a dash."""
    metadata, spec, status = body["metadata"], body.get("spec", {}), body.get("status", {})
    annotations = only([SOURCE_ANNOTATION], metadata.get("annotations", {}))
    kept_spec = only(["source"], spec) | {"text": "-"}
    if issue := spec.get("issue"):
        kept_spec["issue"] = only(("id", "state", "isPullRequest"), issue)
    answers = [only(_ANSWER, each) for each in status.get("answers", [])]
    return {
        "metadata": only(IDENTITY, metadata) | {"annotations": annotations},
        "spec": kept_spec,
        "status": only(["setback"], status) | {"answers": answers},
    }
