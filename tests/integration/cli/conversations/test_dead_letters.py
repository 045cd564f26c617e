import json

from jangar.transcripts.ingest.arrival import Arrival
from tests.support.api import grant
from tests.support.store import NOON


async def bury(api, *subjects):
    for subject in subjects:
        arrival = Arrival(subject, {"Tool": "t"}, b"said \x1b[2J", subject, NOON)
        await api.store.dead_letters.keep((arrival, "it has no uid"))


async def listed(api, *arguments, **options):
    done = await api.jangar("dlq", "list", "-o", "json", *arguments, **options)
    return {each["subject"]: each["id"] for each in map(json.loads, done.stdout.splitlines())}


async def test_a_letter_is_replayed_once_its_subject_is_mended(api):
    await bury(api, f"workflow.{api.namespace}.fix")
    assert "it has no uid" in (await api.jangar("dlq", "list")).stdout

    as_it_is = await api.jangar("dlq", "replay", check=False)
    mended = await api.jangar("dlq", "replay", f"--subject=workflow.{api.namespace}.fix.u1")

    assert (as_it_is.returncode, as_it_is.stdout, mended.stdout) == (
        1,
        "replayed 0\n",
        "replayed 1\n",
    )
    (row,) = await api.store.rows()
    assert (row["content"], row["tool"], row["timestamp"]) == ("said \x1b[2J", "t", NOON)
    assert await listed(api) == {}


async def test_purging_takes_only_what_was_named_in_the_namespace(api):
    first, second = (f"workflow.{api.namespace}.{name}" for name in "ab")
    await bury(api, first, second, "workflow.theirs.c")
    ids = await listed(api, "-A")

    assert (await api.jangar("dlq", "purge", check=False)).returncode == 2
    done = await api.jangar(
        "dlq", "purge", str(ids[first]), str(ids["workflow.theirs.c"]), check=False
    )
    assert (done.stdout, done.returncode) == ("purged 1\n", 1)
    assert (await api.jangar("dlq", "purge", "--all")).stdout == "purged 1\n"
    assert list(await listed(api, "-A")) == ["workflow.theirs.c"]


async def test_a_replay_cannot_write_where_the_user_may_not(api):
    await bury(api, f"workflow.{api.namespace}.fix")
    grant(api.team, "alice", "update", "deadletters")

    query = {"namespace": api.namespace, "subject": "workflow.theirs.fix.u1"}
    message = await api.refusal("POST", "/dead-letters/replay", 403, user="alice", **query)

    assert 'create transcripts.agents.jangar.dev in namespace "theirs"' in message
