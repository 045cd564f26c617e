import asyncio
import json
from dataclasses import replace

from jangar.comms.nats.streams import STREAM
from jangar.transcripts.ingest import dead_letters
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.store.parsing import LIMIT_NOTE_ID
from jangar.transcripts.store.writing import StoredAmount
from tests.support.store import NOON, SUBJECT, numbered
from tests.support.waiting import await_eventually

OTHER = "workflow.team.other.u2.agent.coder.message"
GENERAL = "workflow.general.message"


async def said_by(store, uid):
    return [row["content"] for row in await store.rows() if row["workflow_uid"] == uid]


async def in_stream(publisher):
    info = await publisher.js.stream_info(STREAM, subjects_filter=">")
    return info.state.subjects or {}


async def shrink_stream(publisher, max_bytes):
    config = (await publisher.js.stream_info(STREAM)).config
    await publisher.js.update_stream(replace(config, max_bytes=max_bytes))


async def test_a_runs_limit_holds_across_replicas_and_restarts(open_store, nats_server, publisher):
    one, two, late = [
        await open_store(nats_url=nats_server.url, run_max_messages=100) for _ in range(3)
    ]

    async def only_the_other_run_is_in_the_stream():
        return list(await in_stream(publisher)) == [OTHER]

    async with one.ingesting(), two.ingesting():
        await publisher.say({"id": LIMIT_NOTE_ID.upper(), "content": "in the note's place"})
        await publisher.say_all(numbered(range(1, 51)) * 3)  # A repeat costs nothing.
        await one.holds(51)
        await publisher.say_all(numbered(range(51, 2501)))
        await publisher.say("unharmed", OTHER)
        await one.holds(102)
        await await_eventually(only_the_other_run_is_in_the_stream)
    async with late.ingesting():
        await publisher.say_all(numbered(range(3001, 3011)))
        await publisher.say("still unharmed", OTHER)
        await late.holds(103)
        # The excess is counted after the commit that shows those rows.
        await await_eventually(lambda: late.metric("messages_over_limit_total") >= 10)

    *kept, note = await said_by(late, "u1")
    assert len(kept) == 100
    assert "reached its limit of 100 messages" in note
    assert await said_by(late, "u2") == ["unharmed", "still unharmed"]
    assert (await late.conversations.find("team", "fix", "u1")).messages == 101
    replicas = (one, two, late)
    assert sum(each.metric("runs_at_message_limit_total") for each in replicas) == 1
    assert sum(each.metric("messages_dropped_unread_total") for each in replicas) == 0


async def test_bytes_are_limited_and_a_higher_limit_lets_the_run_go_on(
    open_store, nats_server, publisher
):
    for letter in "abcd":
        await publisher.say(letter * (1000 - len(SUBJECT)))
    await publisher.say("small, but after the limit")
    async with (await open_store(nats_url=nats_server.url, run_max_bytes=3500)).ingesting() as low:
        await await_eventually(lambda: low.metric("messages_over_limit_total") == 2)
        await await_eventually(lambda: low.metric("ingester_lag_messages") == 0)
    await low.put("backfilled")

    async with (await open_store(nats_url=nats_server.url)).ingesting() as store:
        await publisher.say("went on")
        await store.holds(6)

    assert [each[:4] for each in await store.contents()][:5] == [
        "aaaa",
        "bbbb",
        "cccc",
        "This",
        "back",
    ]


async def test_while_postgres_is_down_a_flood_leaves_room_for_the_unread(
    open_store, nats_server, publisher, postgres
):
    limits = {"run_max_bytes": 200_000, "general_max_messages": 5}
    store = await open_store(nats_url=nats_server.url, **limits)
    await shrink_stream(publisher, 2**21)
    postgres.stop()
    await publisher.say_all(numbered(range(1, 201)), OTHER)

    async def has_room():
        return (await publisher.js.stream_info(STREAM)).state.bytes < 2**20

    async with store.ingesting():
        echo = '{"stream":"agent-comms","seq":1}'
        for subject, start in ((SUBJECT, ""), (GENERAL, ""), (OTHER, echo), (SUBJECT, "")):
            for _ in range(51):  # Just under half of the stream, and the unread tip it over.
                await publisher.say(start + "x" * 20_000, subject)
            await await_eventually(has_room)
        await asyncio.to_thread(postgres.start)
        await publisher.say("last", OTHER)

        async def has_read_it_all():
            return "last" in await said_by(store, "u2")

        await await_eventually(has_read_it_all)

    assert await said_by(store, "u2") == [*map(str, range(1, 201)), "last"]
    assert any("unread messages were dropped" in each for each in await said_by(store, "u1"))
    assert store.metric("floods_purged_total") >= 2


async def test_the_general_channel_keeps_its_newest(open_store, nats_server, publisher):
    limits = {"general_max_messages": 5, "general_max_bytes": 3000}
    store = await open_store(nats_url=nats_server.url, **limits)

    async def holds(*general):
        assert await store.contents() == ["a run's", *general]
        return True

    async with store.ingesting():
        await publisher.say("a run's")
        for number in range(20):
            await publisher.say(f"n{number}", GENERAL)
        await await_eventually(lambda: holds("n15", "n16", "n17", "n18", "n19"))
        for letter in "ab":
            await publisher.say(letter * 2000, GENERAL)
        await await_eventually(lambda: holds("b" * 2000))
        await await_eventually(lambda: store.metric("general_messages_trimmed_total") == 21)


async def test_a_runs_dead_letters_make_room_only_among_its_own(store, monkeypatch):
    monkeypatch.setattr(dead_letters, "KEPT", StoredAmount(3, 100))

    async def keep(subject, *texts, size=1):
        arrivals = (Arrival(subject, None, text.encode(), text, NOON, size) for text in texts)
        await store.dead_letters.keep(*((arrival, "why") for arrival in arrivals))
        letters = await store.dead_letters.newest(dead_letters.Selection(None), 10)
        return "".join(letter.preview for letter in letters)

    await keep(OTHER, "o")

    assert await keep(SUBJECT, *"12345") == "543o"
    assert await keep(SUBJECT, *"67", size=60) == "7o"


async def test_a_namespaces_dead_letters_are_limited_over_all_its_runs(store, monkeypatch):
    monkeypatch.setattr(dead_letters, "KEPT_FOR_NAMESPACE", StoredAmount(3, 100))
    subjects = [SUBJECT.replace("team", "other"), *(SUBJECT.replace("u1", n) for n in "12345")]

    for subject, text in zip(subjects, "o12345", strict=True):
        await store.dead_letters.keep((Arrival(subject, None, text.encode(), text, NOON), "why"))

    letters = await store.dead_letters.newest(dead_letters.Selection(None), 10)
    assert "".join(letter.preview for letter in letters) == "543o"


async def test_a_full_namespace_stores_no_more_until_it_has_room(
    open_store, nats_server, publisher
):
    store = await open_store(nats_url=nats_server.url, namespace_max_message_bytes=10_000)
    async with store.ingesting():
        await publisher.say("." * 10_000)
        await store.holds(1)
        await publisher.say("over", OTHER)
        await publisher.say("unharmed", SUBJECT.replace("team", "other"))
        _, note, unharmed = await store.holds(3)

    assert 'Namespace "team" has reached its limit' in note["content"]
    assert (note["workflow_uid"], unharmed["content"]) == ("u2", "unharmed")
    assert store.metric("messages_over_quota_total") == 1
    assert (await store.replay("team", None, 1)).stored == 0
    raised = await open_store(nats_url=nats_server.url, namespace_max_message_bytes=20_000)
    assert (await raised.replay("team", None, 1)).stored == 1
    shares = await raised.quota.fullest()
    assert shares["other"] < 0.1 < 0.5 < shares["team"] < 1


async def test_many_runs_of_one_namespace_leave_room_for_anothers_unread(
    open_store, nats_server, publisher, postgres
):
    store = await open_store(nats_url=nats_server.url)
    await shrink_stream(publisher, 2**21)
    postgres.stop()
    await publisher.say("theirs", theirs := SUBJECT.replace("team", "other"))

    async def has_room():
        return (await publisher.js.stream_info(STREAM)).state.bytes < 0.8 * 2**21

    async with store.ingesting():
        for run in range(150):
            await publisher.say("x" * 20_000, SUBJECT.replace("u1", f"u{run}"))
            await await_eventually(has_room)

    assert {theirs, SUBJECT.replace("u1", "u149")} <= set(await in_stream(publisher))


async def test_a_message_of_very_many_values_is_kept_as_text(ingester, publisher):
    attrs = {"a": [{}] * 200_000}
    await publisher.say(numbered([1], attrs=attrs)[0].encode())

    (row,) = await ingester.holds(1)

    assert (row["seq"], json.loads(row["attrs"]["attrs"])) == (1, attrs)
