"""Which change queues which key."""

import pytest

from jangar.resources.catalog import KINDS
from jangar.resources.issues.implementation import SOURCE_ANNOTATION, SPEC_LABEL
from tests.support import manifests

EDIT = {"metadata": {"annotations": {"edited": "yes"}}}
WAITING = ("agentruns", "waiting")


@pytest.fixture
async def populated(leader):
    await leader.create_agent()
    await leader.create(
        manifests.memory(),
        manifests.agent("scribe", provider="other", memoryRef={"name": "notes"}),
        manifests.source(),
        manifests.work(metadata={"annotations": {SOURCE_ANNOTATION: "issues"}}),
        manifests.run("waiting", agent="absent"),
        manifests.run("submitted", metadata={"labels": {SPEC_LABEL: "work"}}),
    )
    await leader.reconcile(name="submitted")
    return leader


@pytest.mark.parametrize(
    ("kind", "name", "changes", "expected"),
    [
        (
            "AgentProvider",
            "shell",
            EDIT,
            {("agentproviders", "shell"), ("agents", "worker")},
        ),
        ("AgentProvider", "shell", {"status": {"observedGeneration": 1}}, set()),
        ("Memory", "notes", EDIT, {("memories", "notes"), ("agents", "scribe")}),
        (
            "ImplementationSource",
            "issues",
            EDIT,
            {
                ("implementationsources", "issues"),
                ("implementationspecs", "work"),
                ("redelivery", "issues"),
            },
        ),
        (
            "ImplementationSpec",
            "work",
            {"status": {"setback": {"message": "GitHub is away"}}},
            {("implementationsources", "issues")},
        ),
        (
            "AgentRun",
            "submitted",
            EDIT,
            {("agentruns", "submitted"), ("implementationspecs", "work")},
        ),
        (
            "AgentRun",
            "waiting",
            {"status": {"phase": "Failed"}},
            {WAITING, ("retention", "waiting"), ("summaries", "waiting")},
        ),
    ],
)
async def test_change_queues_only_what_depends_on_it(populated, kind, name, changes, expected):
    queued = populated.record_queueing()

    await populated.patch(kind, name, **changes)

    assert queued == expected


async def test_every_kind_of_ours_has_a_controller(leader):
    reconciled = {getattr(each, "model", None) for each in leader.controllers.values()}
    assert reconciled - {None} == set(KINDS)
