"""The admin's caps on one attempt. tests/unit/runner has the arithmetic of the rates."""

import json

import pytest

from jangar.comms.contracts.runspec import DEFAULT_CAPS
from tests.support.runner import PATIENT, published, python, shell, stored_object

RAISED = {
    "JANGAR_ATTEMPT_MESSAGE_BYTES": "999999999",
    "JANGAR_ATTEMPT_ARTIFACT_BYTES": "999999999",
    "JANGAR_ARTIFACT_MAX_BYTES": "999999999",
}


def caps_named(messages):
    return [message.attrs["cap"] for message in messages if "cap" in message.attrs]


def test_no_variable_lifts_the_cap_on_messages_and_the_end_gets_through(pod, nats_server):
    script = """
        for n in range(100): print(json.dumps({"content": "x" * 1000}))
        print(json.dumps({"content": "done", "outputs": {"branch": "fix"}}))
    """
    result = pod.run(
        python(script),
        outputFormat="jangar",
        caps=DEFAULT_CAPS | {"messageBytes": 20_000},
        env=RAISED,
        variables={"NATS_URL": nats_server.url, **RAISED, **PATIENT},
    )

    assert result.succeeded and result.outputs == {"branch": "fix"}
    assert published(nats_server.url) == pod.messages
    assert [message.seq for message in pod.messages] == list(range(1, result.sent + 1))
    _, *kept, notice, closing = pod.messages
    assert 15_000 < sum(len(message.encode()) for message in kept) <= 20_000
    assert notice.attrs == {"cap": "messageBytes"}
    assert closing.is_final and closing.attrs["omitted"] == 101 - len(kept)
    assert b'"done"' in stored_object(nats_server.url, result.artifacts[0].key)


def test_claude_code_is_still_let_go_at_the_end_of_its_turn_past_the_cap(pod):
    events = ["x" * 2000, json.dumps({"type": "result", "subtype": "success", "result": "Fixed."})]
    script = f"print(*{events!r}, sep='\\n'); sys.stdin.read()"

    result = pod.run(
        [*python(script), "--input-format=stream-json"],
        stdin="Do it.",
        outputFormat="claude",
        caps=DEFAULT_CAPS | {"messageBytes": 1000},
    )

    assert result.succeeded and result.outputs == {"result": "Fixed."}
    assert caps_named(pod.messages) == ["messageBytes"]


def test_a_slowed_agent_loses_nothing_and_can_be_stopped(pod, nats_server):
    pod.start(
        shell("seq 500; exec sleep 600"),
        env={"JANGAR_KILL_AFTER_SECONDS": "1"},
        caps=DEFAULT_CAPS | {"messagesPerSecond": 1},
        variables={"NATS_URL": nats_server.url, **PATIENT},
    )
    pod.wait_until_logged("the agent is slowed down")
    assert len(pod.messages) < 300

    pod.process.terminate()

    assert pod.wait().reason == "Terminated"
    said = [m.content for m in published(nats_server.url) if m.role == "assistant"]
    assert said == [str(number) for number in range(1, 501)]


def test_an_agent_that_outstays_the_signal_to_stop_is_still_slowed(pod):
    script = "trap 'seq 500' TERM; echo ready; while :; do sleep 1 & wait; done"
    caps = DEFAULT_CAPS | {"messagesPerSecond": 1}
    pod.start(shell(script), env={"JANGAR_KILL_AFTER_SECONDS": "9999"}, caps=caps)
    pod.wait_until_logged("| ready")

    pod.process.terminate()

    pod.wait_until_logged("the agent is slowed down")
    assert len(pod.messages) < 300


def test_artifacts_share_one_cap_that_no_variable_lifts(pod, nats_server):
    sizes = {"first": 4000, "second": 4000, "third": 1000}
    script = "".join(f"head -c {size} /dev/zero > {name}; " for name, size in sizes.items())

    result = pod.run(
        shell(f"{script} printf '%03000d\\n' 1"),
        artifacts=[{"name": name, "path": name} for name in sizes],
        caps=DEFAULT_CAPS | {"artifactBytes": 10_000, "artifactBytesPerSecond": 800},
        env=RAISED,
        variables={"NATS_URL": nats_server.url, **RAISED, **PATIENT},
    )

    stored = [artifact.name for artifact in result.artifacts if artifact.key]
    assert stored == ["agent-log", "first", "third", "agent-events"]
    assert "may have 10000 bytes together" in result.artifacts[2].error
    assert caps_named(pod.messages) == ["artifactBytes", "artifactBytesPerSecond"]
    assert stored_object(nats_server.url, result.artifacts[3].key) == bytes(1000)


def test_the_log_may_take_half_of_the_cap_on_artifacts(pod):
    pod.run(shell("printf '%06000d\\n' 1"), caps=DEFAULT_CAPS | {"artifactBytes": 10_000})

    assert pod.said[-1] == (
        'Of the artifact "agent-log", only the start was kept: an artifact may have 5000 bytes'
    )


def test_outside_a_run_the_environment_sets_the_caps(pod):
    del pod.env["AGENT_RUN_SPEC"]
    pod.env["JANGAR_ATTEMPT_MESSAGE_BYTES"] = "2000"

    assert pod.spawn("--", "seq", "100").wait().succeeded
    assert caps_named(pod.messages) == ["messageBytes"]


@pytest.mark.parametrize("rate", [0, 1.5])
def test_a_cap_that_is_no_whole_number_above_0_is_named(pod, rate):
    result = pod.run(["true"], caps=DEFAULT_CAPS | {"messagesPerSecond": rate})

    assert "spec.caps.messagesPerSecond must be a whole number above 0" in result.message
