"""Who may write to a run, and what is refused."""

import json
from dataclasses import replace

import pytest

from jangar.comms.nats.inbox import MAX_TEXT_BYTES, RECEIPTS, STREAM, Inbox, new_id
from tests.support.api import grant
from tests.support.waiting import await_eventually


@pytest.fixture
async def api(open_api, nats_server):
    return await open_api(nats_url=nats_server.url)


async def test_sending_needs_its_own_right_and_is_signed_by_the_token(api, publisher):
    uid = api.team.start("fix")["metadata"]["uid"]
    for user, verb, resource in [("alice", "get", "agentruns"), ("bob", "create", "inboxes")]:
        grant(api.team, user, verb, resource)
    path, body = api.run("fix", "inbox"), {"text": "Hello.", "id": "12345678", "sender": "root"}

    assert "create inboxes" in await api.refusal("POST", path, 403, user="alice", body=body)
    assert not (await api.get(api.run(), user="alice"))["canSend"]
    for _ in range(2):
        assert (await api.call("POST", path, 202, user="bob", body=body))["id"] == "12345678"

    inbox = Inbox(publisher.client, {"namespace": api.namespace, "name": "fix", "uid": uid})
    assert json.loads((await inbox.take(0)).data)["sender"] == "bob"
    assert await inbox.take(0) is None
    assert await api.get(f"{path}/12345678") == {"deliveredBy": None, "runHasEnded": False}
    await api.get(api.run("fix", "heartbeat"), 403, user="bob", uid=uid)
    assert (await api.get(api.run("fix", "heartbeat"), user="alice"))["lastSeenAt"] is None


async def test_what_cannot_be_sent_is_refused_with_its_cause(api, nats_server):
    api.team.start("fix")

    async def refusal(status, text="Hello.", name="fix"):
        return await api.refusal("POST", api.run(name, "inbox"), status, body={"text": text})

    assert "empty" in await refusal(400, " \n")
    assert "limit is 32768" in await refusal(400, "é" * (MAX_TEXT_BYTES // 2 + 1))
    assert "no AgentRun" in await refusal(404, name="other")
    for text in ("\0" * MAX_TEXT_BYTES, "half \ud800"):
        await api.call("POST", api.run("fix", "inbox"), 202, body={"text": text})
    nats_server.stop()
    assert "NATS is unavailable" in await refusal(503)


async def test_request_may_be_repeated_after_nats_has_forgotten_its_id(api, publisher):
    uid = api.team.start("fix")["metadata"]["uid"]
    inbox = Inbox(publisher.client, {"namespace": api.namespace, "name": "fix", "uid": uid})
    await publisher.js.add_stream(replace(STREAM, duplicate_window=0.1))
    path, body = api.run("fix", "inbox"), {"text": "Hello.", "id": "12345678"}

    async def repeat():
        """Waits until NATS has forgotten every id that it has had so far, and sends again."""
        subject, headers = f"{RECEIPTS}.other.run.1", {"Nats-Msg-Id": new_id()}
        await publisher.js.publish(subject, b"", headers=headers)

        async def is_forgotten():
            return not (await publisher.js.publish(subject, b"", headers=headers)).duplicate

        await await_eventually(is_forgotten)
        await api.call("POST", path, 202, body=body)

    await api.call("POST", path, 202, body=body)
    await repeat()
    (mail,) = await inbox.peek()
    await inbox.settle(await inbox.take(0), mail, "fix-1")
    await repeat()

    assert await inbox.take(0) is None
