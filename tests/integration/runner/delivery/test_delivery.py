"""Every message reaches the stream once, or is in the pod's log and counted."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from jangar.comms.message import Message, message_id
from jangar.comms.nats.streams import STREAM, ensure_stream, stream_config
from tests.support.runner import (
    PATIENT,
    RUN,
    SENDER,
    in_namespaces,
    published,
    python,
    shell,
    stored_object,
    stream_entries,
    with_nats,
)
from tests.support.waiting import eventually

HASTY = {"JANGAR_NATS_WAIT_SECONDS": 1}
#: It talks until the test says "go", so that a fault falls in the middle of its messages.
CHATTY = python("""
    number = 0
    while not os.path.exists("go"):
        print(number := number + 1)
        time.sleep(0.002)
""")


def stream_info(url):
    return with_nats(url, lambda client: client.jetstream(timeout=30).stream_info(STREAM))


def limit_messages_to(url, size):
    async def change(client):
        await ensure_stream(js := client.jetstream(timeout=30))
        await js.update_stream(replace(stream_config(), max_msg_size=size))

    with_nats(url, change)


def talk_on(pod):
    said = len(pod.messages)
    eventually(lambda: len(pod.messages) > said + 200, interval=0.2)


def test_a_burst_arrives_once_and_in_order(pod, nats_server):
    result = pod.run(["seq", "5000"], variables={"NATS_URL": nats_server.url, **PATIENT})

    assert (result.sent, result.undelivered, result.dropped) == (5002, 0, 0)
    assert pod.said == [str(number) for number in range(1, 5001)]
    assert published(nats_server.url) == pod.messages


def test_a_message_is_published_while_the_agent_still_runs(pod, nats_server):
    pod.start(python("print('live'); wait_for('go')"), variables={"NATS_URL": nats_server.url})

    eventually(lambda: [m.content for m in published(nats_server.url)] == ["Do it.", "live"])


def test_another_publisher_cannot_suppress_a_message_by_sending_its_id_first(pod, nats_server):
    async def forestall(client):
        await ensure_stream(js := client.jetstream(timeout=30))
        headers = {"Nats-Msg-Id": its_id}
        await js.publish("workflow.other.run.uid-2.agent.a.message", b"{}", headers=headers)

    its_id = message_id(RUN["namespace"], RUN["uid"], SENDER, 2)
    with_nats(nats_server.url, forestall)

    pod.run(["echo", "mine"], variables={"NATS_URL": nats_server.url, **PATIENT})

    arrived = [Message.decode(entry.data) for entry in stream_entries(nats_server.url)[1:]]
    assert arrived == pod.messages and arrived[1].id == its_id


def test_last_words_after_sigterm_reach_the_stream(pod, nats_server):
    script = "trap 'echo bye; exit 0' TERM; echo ready; while :; do sleep 1 & wait; done"
    pod.start(shell(script), variables={"NATS_URL": nats_server.url, **PATIENT})
    pod.wait_until_logged("| ready")

    pod.process.terminate()

    assert pod.wait().reason == "Terminated"
    assert [m.content for m in published(nats_server.url)[-2:]] == [
        "bye",
        "The run was stopped by SIGTERM",
    ]


def test_an_agent_that_never_started_says_why_on_the_stream(pod, nats_server):
    pod.run(["no-such-agent"], variables={"NATS_URL": nats_server.url, **PATIENT})

    assert published(nats_server.url)[-1].attrs["reason"] == "BinaryNotFound"


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_with_nats_down_throughout_the_run_succeeds_and_the_log_has_it_all(pod, nats_server, fault):
    getattr(nats_server, fault)()

    result = pod.run(["seq", "1000"], variables={"NATS_URL": nats_server.url, **HASTY})

    assert result.succeeded
    assert (result.sent, result.undelivered, result.dropped) == (0, 1002, 0)
    assert [message.seq for message in pod.messages] == list(range(1, 1003))
    assert all(a.key is None and a.error.startswith("not stored") for a in result.artifacts)
    assert b"1002 messages did not reach NATS" in pod.log
    assert pod.dlq("list").stdout == ""


def test_the_log_outlives_a_killed_runner(pod, nats_server):
    nats_server.kill()
    script = "for n in range(1000): print(n)\nwait_for('go')"
    pod.start(python(script), variables={"NATS_URL": nats_server.url})
    pod.wait_until_logged("| 999\n")

    pod.process.kill()
    pod.process.wait()

    assert pod.said == [str(number) for number in range(1000)]


def test_a_runner_killed_while_it_waits_for_nats_has_left_its_result(pod, nats_server):
    nats_server.kill()
    pod.start(shell("exit 3"), variables={"NATS_URL": nats_server.url, **PATIENT})
    eventually(lambda: pod.termination_log.exists() and pod.termination_log.read_bytes())

    pod.process.kill()

    left = json.loads(pod.termination_log.read_bytes())
    assert (left["exitCode"], left["undelivered"]) == (3, 2)


def test_the_outbox_drains_in_order_when_nats_comes_after_the_agent_has_ended(pod, nats_server):
    nats_server.kill()
    pod.start(["seq", "1000"], variables={"NATS_URL": nats_server.url, **PATIENT})
    pod.wait_until_logged("The agent finished")

    nats_server.start()

    assert pod.wait().sent == 1002
    assert published(nats_server.url) == pod.messages


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_nats_lost_midway_costs_nothing(pod, nats_server, fault):
    pod.start(CHATTY, variables={"NATS_URL": nats_server.url, **PATIENT})
    eventually(lambda: len(published(nats_server.url)) > 50)

    getattr(nats_server, fault)()
    pod.wait_until_logged("messages wait in the outbox")
    talk_on(pod)
    nats_server.start()
    pod.wait_until_logged("NATS answers again")
    pod.release()
    result = pod.wait()

    assert (result.sent, result.undelivered) == (len(pod.messages), 0)
    assert published(nats_server.url) == pod.messages


def test_a_cluster_that_loses_its_leader_costs_nothing(pod, nats_cluster):
    pod.start(CHATTY, variables={"NATS_URL": nats_cluster.url, **PATIENT})
    talk_on(pod)
    eventually(lambda: published(nats_cluster.url))
    stream = stream_info(nats_cluster.url)
    assert stream.config.num_replicas == 3

    nats_cluster.server(stream.cluster.leader).kill()
    talk_on(pod)
    pod.release()
    result = pod.wait()

    assert (result.sent, result.undelivered) == (len(pod.messages), 0)
    # A message in flight at the election can be overtaken. `seq` gives the order.
    assert sorted(published(nats_cluster.url), key=lambda m: m.seq) == pod.messages
    events = stored_object(nats_cluster.url, result.artifacts[-1].key)
    assert len(events.splitlines()) == result.sent


def test_a_full_outbox_drops_the_oldest_and_says_how_many(pod, nats_server):
    nats_server.kill()
    variables = {"NATS_URL": nats_server.url, "JANGAR_OUTBOX_MAX_BYTES": 200_000, **PATIENT}
    pod.start(["seq", "2000"], variables=variables)
    pod.wait_until_logged("The agent finished")

    nats_server.start()
    result = pod.wait()

    assert result.dropped > 1000
    assert (result.sent + result.dropped, result.undelivered) == (2002, 0)
    kept = published(nats_server.url)
    assert kept == pod.messages[result.dropped :]
    assert kept[-1].attrs["dropped"] == result.dropped
    assert f"dropped {result.dropped} messages" in kept[-1].content


def test_sent_undelivered_and_dropped_add_up_to_the_last_seq(pod, nats_server):
    variables = {"NATS_URL": nats_server.url, "JANGAR_OUTBOX_MAX_BYTES": 200_000, **HASTY}
    pod.start(python("wait_for('go'); print('x\\n' * 2000)"), variables=variables)
    eventually(lambda: published(nats_server.url) and waiting(pod) == 0)

    nats_server.kill()
    pod.release()
    result = pod.wait()

    assert min(result.sent, result.undelivered, result.dropped) > 0
    assert result.sent + result.undelivered + result.dropped == pod.messages[-1].seq == 2002


@pytest.mark.parametrize("room", ["4k", "300k"])
def test_a_full_disk_stops_no_run_and_the_log_has_it_all(pod, nats_server, room):
    mount = f'mount -t tmpfs -o size={room} tmpfs "$JANGAR_STATE_DIR" && exec "$0"'
    small_disk = [*in_namespaces("--mount"), *shell(mount)]

    result = pod.run(["seq", "3000"], under=small_disk, variables={"NATS_URL": nats_server.url})

    assert result.succeeded
    assert pod.said[:3000] == [str(number) for number in range(1, 3001)]
    assert len(pod.messages) == result.sent + result.undelivered + result.dropped
    assert len(published(nats_server.url)) >= result.sent


def waiting(pod):
    with closing(sqlite3.connect(pod.state / "outbox.db")) as outbox:
        return outbox.execute("SELECT count(*) FROM letters").fetchone()[0]


class TestDeadLetters:
    @pytest.fixture
    def result(self, pod, nats_server):
        limit_messages_to(nats_server.url, 2000)
        script = "print('before'); print('a' * 3000); print('b' * 3000); print('after')"
        return pod.run(python(script), variables={"NATS_URL": nats_server.url, **PATIENT})

    def test_a_refused_message_holds_up_no_other(self, pod, nats_server, result):
        assert result.succeeded
        assert (result.sent, result.undelivered) == (4, 2)
        assert [message.seq for message in published(nats_server.url)] == [1, 2, 5, 6]
        letters = [json.loads(line) for line in pod.dlq("list").stdout.splitlines()]
        assert [letter["message"]["seq"] for letter in letters] == [3, 4]
        assert "exceeds maximum" in letters[0]["cause"]

    def test_replay_sends_them_once_the_cause_is_gone(self, pod, nats_server, result):
        refused = pod.dlq("replay")
        assert refused.returncode == 1 and "2 stay dead letters" in refused.stderr

        limit_messages_to(nats_server.url, -1)

        assert pod.dlq("replay").stdout == "replayed 2\n"
        assert sorted(published(nats_server.url), key=lambda m: m.seq) == pod.messages
        assert pod.dlq("list").stdout == ""

    def test_replay_in_an_outage_keeps_them(self, pod, nats_server, result):
        nats_server.kill()

        assert "cannot connect to NATS" in pod.dlq("replay").stderr
        assert len(pod.dlq("list").stdout.splitlines()) == 2

    def test_purge_removes_only_what_is_named(self, pod, result):
        first, second = pod.messages[2].id, pod.messages[3].id

        assert "no dead letter has the id nope" in pod.dlq("purge", first, "nope").stderr
        assert pod.dlq("purge", first).stdout == "purged 1\n"
        assert json.loads(pod.dlq("list").stdout)["id"] == second


def test_dlq_with_no_outbox_says_so(pod):
    done = pod.dlq("list")

    assert (done.returncode, done.stderr) == (
        1,
        f"agent-runner: there is no outbox in {pod.state}\n",
    )


@pytest.mark.parametrize("prefix", [None, "argo.workflow.ci.nightly.u-7"])
def test_a_step_of_an_outside_workflow_needs_only_variables(pod, nats_server, prefix):
    for name in ("AGENT_RUN_SPEC", "JANGAR_SENDER", "JANGAR_STATE_DIR"):
        del pod.env[name]
    pod.env |= {"WORKFLOW_NAME": "nightly", "WORKFLOW_UID": "u-7", "WORKFLOW_NAMESPACE": "ci"}
    pod.env |= {"NATS_URL": nats_server.url, "NATS_SUBJECT_PREFIX": prefix or "", **PATIENT}
    pod.env |= {"JANGAR_MASK_ENV": "TOKEN", "TOKEN": "hunter22", "TMPDIR": str(pod.state)}

    for _ in range(2):
        assert pod.spawn("--", *shell("echo $TOKEN; exit 4")).wait().exit_code == 4

    messages = published(nats_server.url)
    said = ["sh -c 'echo $TOKEN; exit 4'", "***", "The agent exited with code 4"]
    assert [message.content for message in messages] == said * 2
    assert {(m.workflow_uid, m.run_id, m.runtime) for m in messages} == {("u-7", None, "argo")}
    subject = stream_entries(nats_server.url)[0].subject
    assert subject == f"{prefix or 'workflow.ci.nightly.u-7'}.agent.coder.message"
    assert list(pod.state.iterdir()) == []
