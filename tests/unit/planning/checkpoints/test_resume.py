import json

import pytest

from jangar.planning.checkpoints.attempt import checkpoint_spec, resumes
from jangar.planning.plan import RUNNER_SPEC_KEY
from jangar.planning.policy.rules import Policies
from jangar.resources.reasons import RunError
from tests.support import manifests
from tests.support.manifests import step, workflow
from tests.support.planning import Directory, planned

GIT = {"url": "https://github.com/acme/shop", "secretRef": {"name": "git"}}
CODER = manifests.agent(defaults={"git": GIT})
KEPT = {"key": "old-1", "takenAt": "2030-01-01T00:00:00Z", "commits": {"start": "a" * 40}}


def ended(run=None, phase="Failed", reason="Timeout", checkpoint=KEPT, **status):
    run = run or manifests.run("old", "Fix the sum")
    return run | {"status": {"phase": phase, "reason": reason, "checkpoint": checkpoint, **status}}


def resumed(source, *objects, text="Fix the sum", instruction=None, **spec):
    run = manifests.run("new", text, resumeFrom={"name": "old", "instruction": instruction}, **spec)
    return planned(run, CODER, source, *objects).plan


@pytest.mark.parametrize(
    ("source", "options", "restore"),
    [
        (ended(), {}, {"workspace"}),
        (ended(), {"instruction": "Add tests"}, {"workspace", "hasInstruction"}),
        (ended(), {"text": "Other work"}, {"workspace", "hasInstruction"}),
        (ended(reason="PushFailed"), {}, {"workspace", "skipsAgent"}),
        (ended(reason="PushFailed"), {"instruction": "Merge"}, {"workspace", "hasInstruction"}),
        (ended(reason="PushFailed", checkpoint=KEPT | {"error": "old"}), {}, {"workspace"}),
        (ended(reason="PullRequestFailed", checkpoint=KEPT | {"pushed": True}), {}, {"skipsAgent"}),
        (ended(phase="Succeeded", checkpoint=KEPT | {"pushed": True}), {}, set()),
    ],
)
def test_what_a_resumed_run_restores(source, options, restore):
    wanted = checkpoint_spec(resumed(source, **options))["restore"]
    assert wanted["key"] == "old-1"
    assert {name for name, value in wanted.items() if value is True} == restore | {"isRequired"}


def test_instruction_is_the_task_and_the_work_still_names_the_pull_request():
    plan = resumed(ended(), instruction="Add tests")
    assert json.loads(plan.files[RUNNER_SPEC_KEY])["implementation"]["text"] == "Add tests"
    assert plan.git.pull_request.title == "Fix the sum"


def test_branch_is_that_of_the_first_run_however_often_it_was_resumed():
    first = planned(manifests.run("old", "Fix the sum"), CODER).plan
    second = resumed(ended())
    summary = second.summary.to_json()
    assert first.git.branch == second.git.branch == resumed(ended(plan=summary)).git.branch
    named = ended(manifests.run("old", "Fix the sum", git={"branch": "mine"}))
    assert resumed(named).git.branch == "mine"


@pytest.mark.parametrize(
    ("source", "spec", "reason", "words"),
    [
        (ended(manifests.run("other")), {}, "InvalidSpec", "does not exist"),
        (ended(phase="Running"), {}, "InvalidSpec", "has not ended"),
        (ended(checkpoint=None), {}, "InvalidSpec", "has no checkpoint: use jangar retry"),
        (ended(checkpoint=KEPT | {"commits": {}}), {}, "InvalidSpec", "worked in no repository"),
        (ended(workflow(step("a"), name="old")), {}, "InvalidSpec", "workflows, or neither"),
        (ended(manifests.run("old", secrets=["prod"])), {}, "SecretNotAllowed", '"prod"'),
        (ended(), {"git": {"workflows": True}}, "SecretNotAllowed", "defaults.git.workflows"),
        (ended(), {"git": {"submodules": True}}, "SecretNotAllowed", "defaults.git.submodules"),
    ],
)
def test_run_that_cannot_or_may_not_resume_says_why(source, spec, reason, words):
    with pytest.raises(RunError, match=words) as refused:
        resumed(source, **spec)
    assert refused.value.cause.reason == reason


@pytest.mark.parametrize(
    "match", [{"agents": ["admin"]}, {"riskTags": ["production"]}, {"riskTags": ["resumed"]}]
)
def test_policy_that_guards_the_earlier_run_holds_for_the_new_one(match):
    source = ended(manifests.run("old", "Fix the sum", agent="admin", riskTags=["production"]))
    policy = manifests.policy(manifests.rule("deny", **match))
    policies = Policies.of(Directory(policy), "default", None)
    assert policies.verdict(resumed(source)).rule.decision == "deny"


@pytest.mark.parametrize(
    "spec",
    [
        {"checkpoint": {"resume": False}},
        {"checkpoint": {"intervalSeconds": 0}},
        *({"git": {name: True}} for name in ("draft", "lfs")),
        *({"git": {name: False}} for name in ("submodules", "workflows")),
        {"git": {"commits": "keep"}},
        {"git": {"onFailure": "push"}},
    ],
    ids=str,
)
def test_each_field_changes_the_hash_that_an_approval_names(spec):
    assert (
        planned(manifests.run(**spec), CODER).plan.hash != planned(manifests.run(), CODER).plan.hash
    )


@pytest.mark.parametrize(
    ("output_format", "agents", "runs", "expected"),
    [
        *((name, None, None, True) for name in ("claude", "codex", "gemini", "opencode")),
        *((name, None, None, False) for name in ("text", "jangar")),
        ("text", {"resume": True}, {"intervalSeconds": 5}, True),
        ("claude", {"resume": True}, {"resume": False}, False),
    ],
)
def test_which_attempts_resume(output_format, agents, runs, expected):
    objects = (
        manifests.provider(outputFormat=output_format),
        manifests.agent(defaults={"checkpoint": agents}),
    )
    assert resumes(planned(manifests.run(checkpoint=runs), *objects).plan) == expected


def state(name, phase, minute=0, **fields):
    checkpoint = KEPT | {"key": f"key-{name}", "commits": {}}
    end = f"2030-01-01T00:{minute:02}:00Z"
    return {"name": name, "phase": phase, "checkpoint": checkpoint, "finishedAt": end, **fields}


SKIPPED = {"name": "c", "phase": "Skipped"}
UNDONE = {"compensation": {"phase": "Succeeded"}}


@pytest.mark.parametrize(
    ("phase", "states", "finished", "restored"),
    [
        ("Failed", [state("a", "Succeeded"), state("b", "Failed"), SKIPPED], ["a"], ["b"]),
        (
            "Failed",
            [state("a", "Succeeded", **UNDONE), state("b", "Succeeded"), state("c", "Failed")],
            [],
            ["c"],
        ),
        ("Succeeded", [state("a", "Succeeded"), state("b", "Succeeded", 1), SKIPPED], ["a"], ["b"]),
    ],
)
def test_workflow_goes_on_where_it_stopped(phase, states, finished, restored):
    steps = [step(name) for name in "abc"]
    source = ended(workflow(*steps, name="old"), phase, workflow={"steps": states})
    result = planned(workflow(*steps, name="new", resumeFrom={"name": "old"}), source)
    assert list(result.plan.resume.finished_steps) == finished
    keys = [checkpoint_spec(plan).get("restore", {}).get("key") for plan in result.steps]
    assert list(filter(None, keys)) == [f"key-{name}" for name in restored]
