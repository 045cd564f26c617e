import random
from dataclasses import replace
from datetime import timedelta

import pytest

from jangar.transcripts.query.pages import START, Pages, PageToken
from jangar.transcripts.query.stored import MessageScope
from tests.support.backups import become_first_release
from tests.support.store import NOON, ORIGIN, numbered


def pages(store):
    return Pages(store.database, MessageScope(uid="u1"))


async def forwards(store, limit):
    messages, token = [], START
    while token:
        page = await pages(store).after(PageToken.parse(token), limit)
        messages, token = messages + page.messages, page.newer
    return messages


async def test_pages_are_in_the_senders_order_whatever_the_order_of_commits(store):
    await store.put(*(ORIGIN.message(seq, NOON) for seq in (4, 5, 1, 7, 2, 6, 3)))

    newest = await pages(store).before(None, 4)
    oldest = await pages(store).before(PageToken.parse(newest.older), 4)

    assert [each.seq for each in await forwards(store, 2)] == [1, 2, 3, 4, 5, 6, 7]
    assert [each.seq for each in oldest.messages + newest.messages] == [1, 2, 3, 4, 5, 6, 7]
    assert (oldest.older, newest.newer) == (None, None)


async def test_a_clock_that_went_back_does_not_reorder_a_page(store):
    first, second, third = numbered([1, 2, 3])
    await store.put(first, second, replace(third, timestamp=NOON))

    assert [(each.seq, each.gap) for each in await forwards(store, 9)] == [(1, 0), (2, 0), (3, 0)]


def with_clock_set_back(count, at):
    hour = timedelta(hours=1)
    return [
        replace(each, timestamp=each.timestamp - hour * (each.seq >= at))
        for each in numbered(range(1, count + 1))
    ]


@pytest.mark.parametrize("batch", [1, 7, 30])
@pytest.mark.parametrize("order", ["sent", "reversed", "shuffled"])
async def test_pages_follow_seq_when_the_clock_goes_back_an_hour(store, order, batch):
    messages = with_clock_set_back(30, at=12)
    arriving = {"reversed": messages[::-1], "shuffled": random.Random(1).sample(messages, 30)}
    for start in range(0, 30, batch):
        await store.put(*arriving.get(order, messages)[start : start + batch])

    read = await forwards(store, 4)
    backwards, token = [], None
    while token or not backwards:
        page = await pages(store).before(token, 4)
        backwards, token = page.messages + backwards, page.older and PageToken.parse(page.older)

    assert [(m.seq, m.timestamp, m.gap) for m in read] == [
        (m.seq, m.timestamp, 0) for m in messages
    ]
    assert backwards == read


async def test_what_the_first_release_stored_is_sorted_and_its_tokens_work(open_store, postgres):
    become_first_release(postgres.url)
    old = await open_store()
    old.database._is_ready = True  # It must not migrate.
    await old.put(*(messages := with_clock_set_back(9, at=4)))
    store = await open_store()

    page = await pages(store).after(PageToken(messages[5].timestamp, 6, 6), 9)

    assert [each.seq for each in await forwards(store, 2)] == list(range(1, 10))
    assert [each.seq for each in page.messages] == [7, 8, 9]


async def test_the_general_channel_is_in_the_order_of_arrival(store):
    for year in (2026, 2999, 2001, 2025):
        await store.put({"content": str(year), "timestamp": f"{year}-01-01T00:00Z"}, general=True)
    general = Pages(store.database, MessageScope(channel="general"))

    newest = await general.before(None, 2)
    oldest = await general.before(PageToken.parse(newest.older), 2)
    again = await general.after(PageToken.parse(oldest.newer), 2)

    assert [m.content for m in oldest.messages + newest.messages] == [
        "2026",
        "2999",
        "2001",
        "2025",
    ]
    assert again.messages == newest.messages


async def test_a_gap_is_measured_across_pages_and_for_each_sender(store):
    await store.put(
        *numbered([3, 4, 9]), *numbered([5], replace(ORIGIN, sender="retry")), "outside"
    )

    gaps = [(each.seq, each.gap) for each in await forwards(store, 1)]

    assert gaps == [(3, 2), (4, 0), (5, 4), (9, 4), (None, 0)]


async def test_a_page_can_be_around_a_message(store):
    await store.put(*(messages := numbered(range(1, 21))))

    page = await pages(store).around(messages[9].id, 5)

    assert [each.seq for each in page.messages] == [8, 9, 10, 11, 12]
    assert page.older and page.newer


async def test_heavy_pages_stop_early_and_skip_nothing(store):
    await store.put(*numbered(range(1, 41), content="x" * 300_000))

    first = await pages(store).after(PageToken.parse(START), 1000)

    assert 1 < len(first.messages) < 40
    assert [each.seq for each in await forwards(store, 1000)] == list(range(1, 41))
