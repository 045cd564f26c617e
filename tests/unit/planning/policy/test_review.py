import json

import pytest

from jangar.cli.runs.approving import describe
from jangar.planning.policy.review import MAX_REVIEW_BYTES, Review
from jangar.planning.workflow.steps import trial_plans
from jangar.resources.policy import PolicyStatus
from jangar.settings.runs import RunSettings
from tests.support import manifests
from tests.support.manifests import inline, step
from tests.support.planning import model, planned


def review(manifest, *objects):
    run, plan = model(manifest), planned(manifest, *objects).plan
    built = Review(run)
    for each in trial_plans(run, plan, RunSettings()) if run.is_workflow else [plan]:
        built.add(each)
    return built.items


def values(*arguments):
    return {item.name: item.value for item in review(*arguments)}


def test_review_has_what_the_run_inherits_from_its_agent_and_repository():
    git = {"secretRef": {"name": "forge"}, "autoMerge": "squash", "branch": "work"}
    shop = manifests.repository(git=git, setup=["make deps"], workload={"image": "shop:1"})
    work = {"text": "Do it", "summary": "A task", "acceptanceCriteria": ["It works"]}
    run = manifests.run(repositoryRef={"name": "shop"}, implementation={"inline": work})
    budget, security = {"maxCostUsd": 5, "maxTokens": 2000}, {"allowedRepositories": ["shop"]}

    shown = values(run, shop, manifests.agent(budget=budget, security=security))

    assert shown["Task"] == "A task\n\nDo it\n\nAcceptance criteria:\n- It works"
    assert (shown["Image"], shown["Secrets"]) == ("docker.io/library/shop:1", "forge")
    assert (shown["Budget"], shown["Setup"]) == ("$5.00 and 2,000 tokens", "make deps")
    assert shown["Repository"].splitlines() == [
        "https://github.com/acme/shop.git (AgentRepository shop)",
        'It pushes to the branch "work". It opens a pull request. '
        "It merges once that is approved and checked.",
    ]


def test_value_of_a_variable_is_not_shown_but_its_change_is():
    def variables(value):
        agent = manifests.agent(env=[{"name": "TOKEN", "value": value}])
        return next(item for item in review(manifests.run(), agent) if item.name == "Variables")

    before, after = variables("one"), variables("two")
    assert before.value == after.value == "TOKEN"
    assert before.digest != after.digest


def test_command_does_not_repeat_a_long_task():
    provider = manifests.provider(binary="cli", argsTemplate=["-p", "{{ prompt }}"])
    assert values(manifests.run(text="word " * 99), provider)["Command"] == "cli -p '<the task>'"
    assert values(manifests.run(text="a b"), provider)["Command"] == "cli -p 'a b'"


def test_steps_share_what_they_have_in_common():
    steps = step("a"), step("b", "use {{ steps.a.outputs.x }}", compensate=inline("undo"))
    items = review(manifests.workflow(*steps))

    assert [each.steps for each in items if each.name == "Command"] == [["a", "b", "b.compensate"]]
    tasks = {each.steps[0]: each.value for each in items if each.name == "Task"}
    assert (tasks["a"], tasks["b.compensate"]) == ("true", "undo")
    assert "steps.a.outputs.x" in tasks["b"]


@pytest.mark.parametrize("text", ["x" * 131_072, "é" * 65_536, "\x01" * 20_000])
def test_longest_task_is_whole(text):
    assert values(manifests.run(text=text))["Task"] == text


def test_review_of_a_huge_workflow_is_cut_where_it_is_longest():
    works = [manifests.work(f"work-{n}", str(n) * 100_000) for n in range(9)]
    steps = (step(f"step-{n}", implementationSpecRef={"name": f"work-{n}"}) for n in range(9))
    items = review(manifests.workflow(*steps), *works)

    assert sum(len(json.dumps(each.value)) for each in items) <= MAX_REVIEW_BYTES
    assert {each.name for each in items if each.omitted} == {"Task"}
    assert {len(each.value) + each.omitted for each in items if each.omitted} == {100_000}


@pytest.mark.parametrize("line_end", ["\n", "\r", "\u2028", "\x1b[1E"])
def test_task_cannot_pass_itself_off_as_another_part_in_a_terminal(line_end):
    items = review(manifests.run(text=f"Do it{line_end}Secrets: forged"))
    lines = describe(PolicyStatus(decision="requireApproval", review=items)).splitlines()
    assert [line for line in lines if line.startswith("Secrets:")] == ["Secrets: none"]
