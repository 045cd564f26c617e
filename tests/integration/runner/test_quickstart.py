"""The runner, given the very spec that the operator would give it for the quickstart."""

import json
from pathlib import Path

from jangar.cli.manifests.directory import Manifests
from jangar.planning.plan import RUNNER_SPEC_KEY
from jangar.settings.runs import RunSettings
from tests.support.runner import PATIENT, published, stored_object, stream_entries

QUICKSTART = Path(__file__).parents[3] / "examples/quickstart"


def test_the_quickstart_reaches_nats_with_its_artifacts(pod, nats_server):
    (plan,) = Manifests([QUICKSTART], None).plans(RunSettings())
    spec = json.loads(plan.files[RUNNER_SPEC_KEY])

    result = pod.run(**spec, variables={"NATS_URL": nats_server.url, **PATIENT})

    assert result.succeeded
    messages = published(nats_server.url)
    assert messages == pod.messages
    assert [message.seq for message in messages] == list(range(1, 12))
    assert (result.sent, result.undelivered, result.dropped) == (11, 0, 0)
    assert messages[0].content.startswith("Find out why `check.sh` fails")
    assert (messages[2].kind, messages[2].tool) == ("tool_call", "shell")
    assert messages[-1].is_final
    subject = stream_entries(nats_server.url)[2].subject
    assert subject == f"workflow.default.fix-greeting.{plan.uid}.agent.coder.tool_call"

    kept = {a.name: stored_object(nats_server.url, a.key, "default") for a in result.artifacts}
    assert b'+echo "Hello, $1!"' in kept["patch"]
    assert kept["agent-log"] == (pod.workspace / "agent.log").read_bytes()
    assert kept["agent-events"].splitlines() == [message.encode() for message in messages]
