import pytest

from jangar.planning.plan import RunPlan
from jangar.resources.reasons import RunError
from jangar.runtimes.preview import preview
from tests.support.manifests import agent, provider, run
from tests.support.planning import planned

TEMPORAL = {"taskQueue": "agents", "workflowType": "RunAgent"}
ENDPOINT = {"endpoint": "https://service.test/runs"}
PLUGIN = {"adapter": "bucket", "endpoint": 1, "options": {"a": None}, "taskQueue": "mine"}


def plan(type, config, *objects, name="run", **spec):
    return planned(run(name, runtime={"type": type, "config": config}, **spec), *objects).plan


@pytest.mark.parametrize(
    ("type", "config", "words"),
    [
        ("temporal", {"taskQueue": "agents"}, "workflowType: Field required"),
        ("temporal", TEMPORAL | {"address": "elsewhere:7233"}, "address"),
        ("temporal", TEMPORAL | {"taskQueue": "a\nb"}, "taskQueue"),
        ("temporal", TEMPORAL | {"timeouts": {"run": 5}}, "timeouts.run"),
        ("temporal", TEMPORAL | {"timeouts": {"runSeconds": 0}}, "runSeconds"),
        ("temporal", TEMPORAL | {"workflowId": "jangar/theirs/1"}, "reserved"),
        ("custom", {}, "endpoint: Field required"),
        ("custom", ENDPOINT | {"headers": {}}, "headers"),
        ("custom", ENDPOINT | {"payload": {"a": ["{{ secrets.x }}"]}}, r"payload\.a\[0\]"),
        ("custom", {"endpoint": "service.test/runs"}, "http://"),
        ("custom", {"endpoint": "https://me:pass@service.test/"}, "password"),
        ("custom", {"adapter": "../x"}, "adapter"),
    ],
)
def test_wrong_config_is_named(type, config, words):
    with pytest.raises(RunError, match=words) as raised:
        plan(type, config)
    assert raised.value.cause.reason == "InvalidSpec"


@pytest.mark.parametrize(
    ("type", "config"), [("temporal", TEMPORAL), ("custom", ENDPOINT), ("custom", PLUGIN)]
)
def test_stored_plan_reads_back_the_same_and_needs_no_secret(type, config):
    keyed = provider(secretEnv=[{"name": "KEY", "secretName": "model", "key": "key"}])
    made = plan(type, config | {"artifactRetentionSeconds": 60}, keyed)
    assert RunPlan.from_data(made.to_data()) == made
    assert list(made.needs()) == []
    assert '"artifactRetentionSeconds": 60' in made.files["run.json"]


def test_plugin_gets_every_key_but_its_name():
    options = {key: value for key, value in PLUGIN.items() if key != "adapter"}
    assert plan("custom", PLUGIN).remote.options == options


def test_workflow_id_follows_the_deduplication_key():
    def id_of(name, **spec):
        made = plan("temporal", TEMPORAL, agent("other"), name=name, **spec)
        return made.ref.target["workflowId"]

    assert id_of("one") == "jangar/default/uid-of-one"
    assert id_of("one", idempotencyKey="o/r#1") == id_of("two", idempotencyKey="o/r#1")
    keys = ("o/r#1", "o/r 1", "é" * 256, "è" * 256)
    ids = {id_of("one", idempotencyKey=k, agent=a) for k in keys for a in ("worker", "other")}
    assert len(ids) == 8
    assert max(len(each.encode()) for each in ids) < 240


def test_payload_is_rendered_once_and_stays_json():
    payload = {"task": "{{ implementation.text }}", "nested": [{"n": 1, "none": None}]}
    text = 'say "{{ agent.name }}"'
    shown = preview(plan("custom", ENDPOINT | {"payload": payload}, text=text))
    assert shown["payload"] == payload | {"task": text}


def test_runners_spec_is_the_default_and_names_its_attempt():
    prompted = agent(defaults={"systemPrompt": "Be brief."})
    made = plan("custom", ENDPOINT, prompted).for_attempt(2)
    sent = preview(made)["payload"]
    assert (sent["command"], sent["systemPrompt"]) == (["sh", "task.sh"], "Be brief.")
    assert sent["attempt"] == {"number": 2, "name": made.ref.name, "agent": "worker"}
