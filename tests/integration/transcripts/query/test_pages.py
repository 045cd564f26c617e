from dataclasses import replace

from jangar.transcripts.query.pages import START, Pages, PageToken
from jangar.transcripts.query.stored import MessageScope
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
