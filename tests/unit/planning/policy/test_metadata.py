"""The labels and annotations that a run may give its pod."""

import pytest

from jangar.resources.reasons import Reason, RunError
from tests.support.manifests import agent, provider, run
from tests.support.planning import planned


def reason_for(workload, allowed=("*",)):
    security = {"allowedLabels": list(allowed), "allowedAnnotations": list(allowed)}
    own = provider(workload={"labels": {"own": "yes"}, "annotations": {"own": "yes"}})
    try:
        planned(run(workload=workload), agent(security=security), own)
    except RunError as error:
        return error.cause.reason
    return None


@pytest.mark.parametrize("field", ["labels", "annotations"])
@pytest.mark.parametrize(
    ("pairs", "allowed", "is_allowed"),
    [
        ({"team": "shop"}, [], False),
        ({"team": "shop"}, ["team=other"], False),
        ({"team": "shop"}, ["team=shop"], True),
        ({"team": "shop"}, ["team=*"], True),
        ({"own": "yes"}, [], True),
        ({"own": "no"}, [], False),
    ],
)
def test_agent_must_allow_what_its_provider_does_not_set(field, pairs, allowed, is_allowed):
    assert reason_for({field: pairs}, allowed) == (
        None if is_allowed else Reason.METADATA_NOT_ALLOWED
    )


@pytest.mark.parametrize(
    "workload",
    [
        {"labels": {"agents.jangar.dev/run-uid": "another"}},
        {"annotations": {"agents.jangar.dev/pod": "another"}},
        {"labels": {"app.kubernetes.io/name": "jangar"}},
        {"labels": {"app.kubernetes.io/managed-by": "other"}},
        {"labels": {"batch.kubernetes.io/job-name": "another"}},
        {"labels": {"velero.io/exclude-from-backup": "false"}},
        {"labels": {"no spaces": "a"}},
        {"labels": {"a": "no spaces"}},
    ],
)
def test_no_allowlist_covers_what_is_reserved_or_malformed(workload):
    assert reason_for(workload) is Reason.INVALID_SPEC
