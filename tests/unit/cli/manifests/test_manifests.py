import json

import pytest
import yaml

from jangar.cli.manifests.directory import Manifests
from jangar.errors import JangarError
from jangar.settings.runs import RunSettings
from tests.support.manifests import agent, policy, provider, rule, run

OBJECTS = [provider(), agent(), run(text="echo größe 🙂\necho two\n", parameters={"day": "x"})]
CLEAN = yaml.safe_dump_all(OBJECTS, allow_unicode=True)
AS_LIST = {"apiVersion": "v1", "kind": "List", "items": OBJECTS}


@pytest.fixture
def plans(tmp_path):
    def of(content):
        file = tmp_path / "all.yaml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Manifests([file], None).plans(RunSettings())

    return of


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "empty documents": f"---\n# nothing\n---\n{CLEAN}---\n",
    "joined with cat": CLEAN.replace("---\n", "\ufeff---\n"),
    "List": yaml.safe_dump(AS_LIST),
    "JSON with tabs": json.dumps(AS_LIST, indent="\t"),
    "JSON array": json.dumps(OBJECTS, ensure_ascii=False),
    "other kinds": CLEAN + "---\n{apiVersion: v1, kind: Namespace, metadata: {name: a}}",
    "null field": CLEAN.replace("  parameters:", "  secrets:\n  parameters:"),
}


@pytest.mark.parametrize("way", SAVED)
def test_file_as_people_save_it_gives_the_same_plan(plans, way):
    assert plans(SAVED[way]) == plans(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("day: x", "day: 5", "spec.parameters.day: this must be a string: put it in quotes"),
        ("day: x", "day: no", "spec.parameters.day: this must be a string"),
        ("  parameters:", "  prioriti: 1\n  parameters:", "spec.prioriti: there is no such field"),
        ("  parameters:", "  agentRef: {}\n  parameters:", '"agentRef" is set twice'),
        ("    day: x", "\tday: x", "this is not YAML or JSON"),
        ("day: x", "day: \x1b", "control characters"),
        ("kind: AgentRun", "kind: Agentrun", "kind: Agentrun is none of"),
    ],
)
def test_fault_is_reported_with_file_line_and_field(plans, old, new, problem):
    line = CLEAN[: CLEAN.index(old)].count("\n") + 1
    with pytest.raises(JangarError, match=rf"all\.yaml:{line}: ") as caught:
        plans(CLEAN.replace(old, new))
    assert problem in str(caught.value)


def test_policy_sees_the_labels_of_a_run(plans):
    labelled = run(metadata={"labels": {"env": "prod"}})
    objects = [provider(), agent(), policy(rule("deny", labels=["env=prod"])), labelled]
    with pytest.raises(JangarError, match="PolicyDenied"):
        plans(yaml.safe_dump_all(objects))


def test_unquoted_date_stays_text(plans):
    assert plans(CLEAN.replace(": x", ": 2030-01-01")) == plans(
        CLEAN.replace(": x", ": '2030-01-01'")
    )


ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9))
BEYOND_USE = {
    "no AgentRun": "",
    "not UTF-8": "text: größe".encode("latin-1"),
    "has no kind": "just words",
    "over 1,000,000 values": ALIASES,
    "nested too deeply": "[" * 5000,
    "over 16 MiB": "#" * (2**24 + 1),
    "MissingAgent": yaml.safe_dump(run()),
}


@pytest.mark.parametrize("problem", BEYOND_USE)
def test_unusable_file_gets_a_clear_error(plans, problem):
    with pytest.raises(JangarError, match=problem):
        plans(BEYOND_USE[problem])
