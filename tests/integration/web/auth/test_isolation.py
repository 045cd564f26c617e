"""A run that claims to be another, in every way that a body or a header allows."""

import json

from jangar.comms.message import message_id
from tests.support import manifests


async def test_no_reader_shows_a_run_what_another_claimed_for_it(open_api, nats_server, publisher):
    api = await open_api(nats_url=nats_server.url)
    uid = api.team.create(manifests.run("fix"))["metadata"]["uid"]
    own = f"workflow.{api.namespace}.fix.{uid}.agent.coder.message"
    claim = {"workflow_namespace": api.namespace, "workflow_name": "fix", "workflow_uid": uid}
    claim |= {"run_id": uid, "sender": "fix-1", "seq": "1", "content": "forged word"}
    claim["id"] = message_id(api.namespace, uid, "fix-1", 1)
    for subject in (
        f"workflow.{api.namespace}.other.u2.agent.coder.message",
        f"workflow.theirs.fix.u3.agent.{own}",
        "workflow.general.message",
    ):
        await publisher.say(claim, subject)
        await publisher.say(b"", subject, headers=claim | {"id": "in a header"})
    await publisher.say(claim | {"content": "true word"}, own)
    await publisher.say("forged word", f"workflow.theirs.fix.{uid}.agent.coder.message")
    await publisher.say("last word", own)
    async with api.store.ingesting():
        await api.store.holds(9)

    async def every_reader_shows_only_its_own():
        said = ["true word", "last word"]
        page = await api.get(api.run("fix", "messages"))
        assert [each["content"] for each in page["messages"]] == said
        hits = (await api.get("/search", q="word", workflowUid=uid))["hits"]
        assert [hit["snippet"] for hit in hits] == said[::-1]
        for filters in ({"workflowUid": uid}, {"runId": uid}):
            for where in ({}, {"namespace": api.namespace}):
                async with api.events(**filters, **where) as events:
                    assert await events.contents(2) == said
        listed = (await api.get("/conversations", namespace=api.namespace))["conversations"]
        assert [each["messages"] for each in listed if each["name"] == "fix"] == [2]
        return said

    await every_reader_shows_only_its_own()
    api.team.delete("AgentRun", "fix")
    api = await open_api()  # One that never knew the AgentRun.
    said = await every_reader_shows_only_its_own()
    lines = (await api.jangar("logs", "fix", "-o", "json")).stdout.splitlines()
    assert [json.loads(line)["content"] for line in lines] == said


async def test_an_import_stays_in_the_conversation_of_its_route(api):
    claim = {"content": "c", "namespace": "theirs", "workflow_uid": "u2", "channel": "general"}

    await api.call("POST", api.run("fix", "messages"), uid="u1", body={"messages": [claim]})

    rows = await api.store.rows("workflow_namespace, workflow_uid, channel")
    assert [tuple(row.values()) for row in rows] == [(api.namespace, "u1", None)]


async def test_a_name_means_the_last_run_that_had_it_whatever_the_clocks_said(api):
    await api.put({"content": "earlier", "timestamp": "2999-01-01T00:00:00Z"}, uid="u1")
    await api.put("later", uid="u2")

    assert (await api.get(api.run()))["uid"] == "u2"
