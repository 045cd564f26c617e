"""Each example as it is shipped, down to its conversation in `jangar logs`."""

import json
import re

import pytest
import yaml

from jangar.dev.parts.nats import NatsServer
from tests.support import manifests
from tests.support.runtimes import (
    EXAMPLES,
    example_bucket_worker,
    example_service,
    example_worker,
)
from tests.support.servers import operator_with
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def publisher(far_side, stack):
    """The far sides' variables. Each test fills the file for its own namespace."""
    return {"NATS_URL": stack.nats.url, "NATS_CREDS": str(far_side.data("nats") / "team.creds")}


@pytest.fixture
def team(team, publisher):
    team.jangar("credentials", "publisher", "-o", publisher["NATS_CREDS"])
    return team


@pytest.fixture(scope="module")
def service(far_side, publisher):
    with example_service(far_side, **publisher) as service:
        yield service


@pytest.fixture(scope="module")
def far_sides(far_side, stack, temporal, service, installed_plugin, publisher):
    """The stack's own operator is set up for all three, until this module ends."""
    bucket = {"BUCKET_NATS_URL": NatsServer(far_side).start().url}
    nats = publisher | bucket
    endpoint = {
        "url": f"http://127.0.0.1:{service.port}/runs",
        "tokenFile": str(service.token_file),
    }
    settings = {
        "JANGAR_TEMPORAL_ADDRESS": temporal.address,
        "JANGAR_TEMPORAL_QUEUES": "team-*:default/agents",
        "JANGAR_CUSTOM_ENDPOINTS": json.dumps([endpoint]),
        **bucket,
        "PYTHONPATH": str(installed_plugin),
    }

    with (
        example_worker(far_side, temporal, **nats),
        example_bucket_worker(far_side, installed_plugin, **nats),
        operator_with(stack, settings),
    ):
        yield


def conversation(team, name):
    def has_ended():
        printed = team.jangar("logs", name, "-o", "json", check=False).stdout
        messages = [json.loads(line) for line in printed.splitlines()]
        return messages and messages[-1]["kind"] == "status" and messages

    return eventually(has_ended, timeout=120)


@pytest.mark.parametrize(
    ("example", "runtime"), [("temporal", "temporal"), ("custom", "custom"), ("plug-in", "bucket")]
)
def test_example_runs_its_agent_and_keeps_the_conversation(
    far_sides, team, service, example, runtime
):
    text = (EXAMPLES / example / "run.yaml").read_text().replace(":8700", f":{service.port}")
    team.stack.apply(*yaml.safe_load_all(text), namespace=team.namespace)
    [run] = team.list("AgentRun")
    name = run["metadata"]["name"]

    status = team.ends(name)
    assert (status["phase"], status["exitCode"]) == ("Succeeded", 0), status
    messages = conversation(team, name)
    assert [each["content"] for each in messages[:2]] == ["say hello", "I was asked to: say hello"]
    assert {(each["runtime"], each["run_id"]) for each in messages} == {
        (runtime, run["metadata"]["uid"])
    }
    assert team.jangar("artifacts", name, "agent-log").stdout == "I was asked to: say hello\n"
    assert team.list("Job") == []


def test_cli_starts_follows_and_retries_a_run_on_temporal(far_sides, team):
    team.hire()
    config = ["taskQueue=agents", "workflowType=RunAgent", f"workflowId={team.namespace}"]
    flags = ["--runtime=temporal", *(f"--config={each}" for each in config)]
    task = 'echo trying; test -e "$SHARED/gate-main"'
    failed = team.jangar("run", "worker", task, "--name=first", "-f", *flags, check=False)
    assert (failed.returncode, "AgentFailed" in failed.stderr) == (1, True)

    team.open()
    assert "trying" in team.jangar("retry", "first", "-f").stdout
    assert len(team.executions()) == 2


def test_step_of_the_argo_template_shows_as_a_conversation(team):
    """Argo is not installed: the test fills in the variables and makes the pod."""
    variables = {
        "inputs.parameters.task": "mind $(date) and `id`",
        "workflow.namespace": team.namespace,
        "workflow.name": "nightly",
        "workflow.uid": f"uid-of-{team.namespace}",
        "pod.name": "nightly-agent-1",
    }
    text = (EXAMPLES / "argo/template.yaml").read_text()
    filled = yaml.safe_load(re.sub(r"\{\{(.+?)\}\}", lambda tag: variables[tag[1]], text))
    [step] = filled["spec"]["templates"]
    spec = {
        "containers": [{"name": "main", **step["container"]}],
        "volumes": step["volumes"],
        "restartPolicy": "Never",
    }
    creds = {"nats.creds": team.jangar("credentials", "publisher", "nightly").stdout}
    team.create(
        manifests.secret("jangar-nats", url=team.stack.nats.url, **creds),
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "nightly-agent-1"}, "spec": spec},
    )

    messages = conversation(team, "nightly")
    assert "I was asked to: mind $(date) and `id`" in [each["content"] for each in messages]
    assert {(each["runtime"], each["agent_id"], each["step_id"]) for each in messages} == {
        ("argo", "echo", "nightly-agent-1")
    }
    assert team.list("AgentRun") == []
