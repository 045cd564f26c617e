import asyncio

from jangar.transcripts.query.stored import MessageScope
from tests.support.store import numbered


def everything(message):
    return True


async def listening(store):
    await store.put("history")
    while not store.feed.head:
        await store.feed.wait(0, everything, 1)
    return store.feed.head


async def test_commits_that_race_with_the_feed_are_all_served_from_its_memory(store):
    start = await listening(store)

    async def commit_one_at_a_time(first):
        for message in numbered(range(first, first + 100)):
            await store.put(message)

    await asyncio.gather(*map(commit_one_at_a_time, (1, 101, 201)))
    while (head := store.feed.head) < start + 300:
        await store.feed.wait(head, everything, 1)

    cached_messages = store.feed.cached(start, head) or []
    assert sorted(message.seq for message in cached_messages) == list(range(1, 301))


async def test_a_flood_is_left_to_each_readers_own_query(store):
    start = await listening(store)

    await store.put(*numbered(range(1, 601)))
    while (head := store.feed.head) == start:
        await store.feed.wait(start, everything, 1)

    assert store.feed.cached(start, head) is None
    first = await store.feed.read(MessageScope(), start, head)
    rest = await store.feed.read(MessageScope(), first.cursor, head)
    assert [message.seq for message in first.messages + rest.messages] == list(range(1, 601))
