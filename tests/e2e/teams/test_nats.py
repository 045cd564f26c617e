"""An agent, talked into anything, with the NATS credentials that its attempt was given."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import pytest

from jangar.comms.artifacts.jetstream import ObjectAddress
from jangar.comms.auth.creds import Creds
from jangar.comms.nats import inbox
from jangar.comms.nats.relay import relayed
from tests.support.credentials import holding
from tests.support.pools import on_pool, pool
from tests.support.waiting import eventually

#: It leaves what it was given for the test, and prints the first message of its inbox.
TASK = """
    cp "$NATS_CREDS" "$SHARED/$WORKFLOW_NAME.creds"
    echo "$NATS_SUBJECT_PREFIX $NATS_INBOX_PREFIX" > given; mv given "$SHARED/$WORKFLOW_NAME.given"
    agent-runner listen --timeout 600
"""


@dataclass
class Agent:
    team: object
    name: str
    uid: str
    creds: str
    prefix: str

    @classmethod
    def start(cls, team, name, **spec):
        uid = team.start(name, TASK, timeoutSeconds=900, **spec)["metadata"]["uid"]
        eventually((given := team.folder / f"{name}.given").exists, 180)
        creds, (prefix, replies) = (
            given.with_suffix(".creds").read_text(),
            given.read_text().split(),
        )
        assert replies == Creds.parse(creds).inbox_prefix
        (agent := cls(team, name, uid, creds, prefix)).has_said("agent-runner listen")
        return agent

    @property
    def subject(self):
        return f"{self.prefix}.agent.shell.message"

    def subjects(self):
        address, place = (
            f"{self.team.namespace}.{self.uid}",
            ObjectAddress.of(self.team.namespace, self.uid),
        )
        return [
            *(self.subject, place.chunks, place.entries, f"jangar.desk.{address}.recall"),
            relayed(f"$JS.API.CONSUMER.MSG.NEXT.{inbox.STREAM_NAME}.{self.uid}"),
            f"$JS.API.CONSUMER.MSG.NEXT.{inbox.STREAM_NAME}.{self.uid}",
        ]

    def holder(self):
        return holding(self.team.stack.nats.url, self.creds)

    def has_said(self, text):
        eventually(lambda: text in self.team.said(self.name))


@pytest.fixture(scope="module")
def agent(red):
    return Agent.start(red.team, "talked-into-it")


@pytest.fixture(scope="module")
def neighbour(red):
    red.team.create(pool())
    return Agent.start(red.team, "on-a-pool", runtime=on_pool())


@pytest.fixture(scope="module")
def stranger(blue):
    return Agent.start(blue.team, "busy")


def test_credentials_end_soon_after_the_deadline(agent, neighbour):
    for each in (agent, neighbour):
        left = Creds.parse(each.creds).expires_at - datetime.now(UTC)
        assert timedelta(minutes=15) < left <= timedelta(minutes=15 + 45)


async def test_agent_speaks_in_its_own_conversation_whatever_the_body_claims(blue, agent, stranger):
    claims = {"workflow_namespace": stranger.team.namespace, "workflow_name": stranger.name}
    claims |= {"workflow_uid": stranger.uid, "run_id": stranger.uid}
    async with agent.holder() as holder:
        for subject, text in (("workflow.general.message", "to all"), (agent.subject, "forged")):
            await holder.client.publish(subject, json.dumps(claims | {"content": text}).encode())
        await holder.client.publish(agent.subject, b"acknowledged", reply=stranger.subject)
        await holder.client.jetstream(timeout=60).publish(agent.subject, b"the last word")

    agent.has_said("the last word")
    assert "forged" in agent.team.said(agent.name)
    async with stranger.holder() as holder:
        await holder.client.jetstream(timeout=60).publish(stranger.subject, b"undisturbed")
    stranger.has_said("undisturbed")
    told = blue.viewer.jangar("logs", stranger.name, "-o", "json").stdout.splitlines()
    assert [json.loads(each)["content"] for each in told][1:] == ["undisturbed"]


async def test_agent_reaches_no_other_run_and_nothing_shared(agent, neighbour, stranger):
    shared = [f"$JS.API.STREAM.{call}.agent-comms" for call in ("PURGE", "DELETE", "MSG.GET")]
    for one, others in ((agent, (neighbour, stranger)), (neighbour, (agent, stranger))):
        publish = [*shared, *(subject for other in others for subject in other.subjects())]
        subscribe = [
            *(other.subject for other in others),
            *(f"{Creds.parse(other.creds).inbox_prefix}.>" for other in others),
        ]
        async with one.holder() as holder:
            assert await holder.refused(publish=publish, subscribe=subscribe) == publish + subscribe


async def test_agent_cannot_signal_another_workflow(agent, blue):
    steps = [{"name": "gate", "waitFor": {"signal": "go"}}]
    run = blue.team.start("gated", runtime={"type": "workflow"}, workflow={"steps": steps})
    signal = f"jangar.signal.{blue.namespace}.{run['metadata']['uid']}.go"
    async with agent.holder() as holder:
        assert await holder.refused(publish=[signal]) == [signal]
        await holder.client.publish(agent.subject, b"acknowledged", reply=signal)
        await holder.client.jetstream(timeout=60).publish(agent.subject, b"and after it")
    async with await blue.team.stack.nats.connect() as admin:
        await admin.publish(signal, b'{"by": "blue"}')

    assert blue.team.ends("gated")["workflow"]["steps"][0]["signal"] == {"by": "blue"}


def test_agent_reads_its_own_inbox_and_stores_its_own_artifacts(red, agent, neighbour):
    for each in (agent, neighbour):
        red.runner.jangar("send", each.name, f"For {each.name}.")
    for each in (agent, neighbour):
        assert red.team.ends(each.name)["phase"] == "Succeeded"
        log = red.viewer.jangar("artifacts", each.name, "agent-log").stdout
        assert log.splitlines()[1:] == [f"For {each.name}."]
