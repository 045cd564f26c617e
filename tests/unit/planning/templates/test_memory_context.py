"""What the agent gets for `memory.context`, after the planner and the runner have filled it in."""

import json
import shlex

import pytest

from jangar.comms.contracts.memory_placeholder import filled
from jangar.planning.plan import RUNNER_SPEC_KEY
from tests.support.manifests import memory, provider, run, step, workflow
from tests.support.planning import planned, runner_spec

WINDOW = 'it\'s "$(id)" `x` \\ \n; é'
LINK = {"type": "postgres", "connectionRef": "secret/notes-url"}
SPELLINGS = ['memory["context"]', "memory['context']", '\n\tmemory["context"]  ']
FIELDS = {
    "args": lambda text: {"argsTemplate": [text]},
    "env": lambda text: {"envTemplate": {"KNOWN": text}},
    "stdin": lambda text: {"stdinTemplate": text},
    "file": lambda text: {"inputFiles": [{"path": "known.md", "content": text}]},
}


def plan_with(manifest=None, **fields):
    return planned(manifest or run(), provider(**fields), memory(default=True))


def agent_reads(template):
    spec = runner_spec(run(), provider(stdinTemplate=template), memory(default=True))
    return filled(spec["stdin"], "uid-of-run", WINDOW) if spec.get("recalls") else spec["stdin"]


@pytest.mark.parametrize("filters", ["", "|quote", " | tojson | quote", ' | default("none")'])
@pytest.mark.parametrize("path", SPELLINGS)
@pytest.mark.parametrize("field", FIELDS)
def test_every_spelling_gives_the_plan_of_the_dotted_one(field, path, filters):
    spelt = plan_with(**FIELDS[field]("{{" + path + filters + "}}"))

    assert spelt == plan_with(**FIELDS[field]("{{ memory.context" + filters + " }}"))
    assert json.loads(spelt.plan.files[RUNNER_SPEC_KEY])["recalls"]


@pytest.mark.parametrize("path", SPELLINGS)
def test_step_reads_the_context_in_every_spelling(path):
    [plan] = plan_with(workflow(step("a")), stdinTemplate="{{" + path + "}}").steps
    spec = json.loads(plan.files[RUNNER_SPEC_KEY])

    assert (spec["recalls"], filled(spec["stdin"], plan.uid, WINDOW)) == (True, WINDOW)


@pytest.mark.parametrize("template", ["{{ memory }}", "{{ memory | tojson }}"])
def test_whole_object_holds_the_context(template):
    assert json.loads(agent_reads(template)) == {**LINK, "context": WINDOW}


@pytest.mark.parametrize("template", ["{{ memory | quote }}", "{{ memory | tojson | quote }}"])
def test_quoted_whole_object_is_one_shell_word(template):
    [word] = shlex.split(agent_reads(template))

    assert json.loads(word) == {**LINK, "context": WINDOW}


@pytest.mark.parametrize(
    "fields",
    [
        {"stdinTemplate": "{{ memory.context | quote | quote }}"},
        {"stdinTemplate": "{{ memory['context'] | tojson | tojson }}"},
        {"stdinTemplate": "{{ memory | quote | tojson }}"},
        {"inputFiles": [{"path": "a{{ memory.context }}", "content": ""}]},
        {"outputArtifacts": [{"name": "a", "path": "a{{ memory.context }}"}]},
    ],
)
def test_context_that_the_runner_cannot_fill_in_is_left_out_with_a_warning(fields):
    result = plan_with(**fields)

    assert "of the run" not in result.plan.files[RUNNER_SPEC_KEY]
    [warning] = result.warnings
    assert "memory.context" in warning and "left out" in warning


@pytest.mark.parametrize("path", ["memory.context", *SPELLINGS])
def test_task_is_not_a_template(path):
    text = "{{" + path + "}}"
    plan = plan_with(run(text=text), stdinTemplate="{{ implementation.text }}").plan
    spec = json.loads(plan.files[RUNNER_SPEC_KEY])

    assert (spec["stdin"], "recalls" in spec) == (text, False)


@pytest.mark.parametrize(
    ("template", "hash_in_0_1_0"),
    [
        ("{{ prompt }}", "8da91149b3060743"),
        ("{{ memory.type }}", "4eeedf65b2dd9be8"),
        ("{{ memory.context }}", "ea875fe5d170ceda"),
        ("{{ memory.context | quote | tojson }} {{ memory }}", "b2775d5e2cd7388c"),
        ('{{ memory.context | default("none") }}', "ea875fe5d170ceda"),
        ("This text only mentions memory.context.", "09a8341ef4ce84a4"),
    ],
)
def test_template_that_worked_keeps_the_hash_that_was_approved(template, hash_in_0_1_0):
    objects = provider(stdinTemplate=template), memory(default=True)

    assert planned(run(), *objects, runner_image="jangar:0.1.0").plan.hash[:16] == hash_in_0_1_0
