from datetime import timedelta

from jangar.transcripts.ingest.worker_log import store_logged
from jangar.transcripts.store.writing import StoredAmount
from tests.support.store import NOON, ORIGIN, numbered

NO_LIMIT = StoredAmount(1000, 2**30)


async def test_log_fills_the_holes_of_a_closed_conversation_and_adds_nothing_after_it(store):
    await store.put(*numbered([1]), *numbered([3], kind="status", attrs={"final": True}))

    assert await store_logged(store.database, ORIGIN, numbered(range(1, 6)), NO_LIMIT) == 1


async def test_log_counts_towards_the_runs_limit(store):
    limit = NO_LIMIT._replace(messages=4)

    assert await store_logged(store.database, ORIGIN, numbered(range(1, 10)), limit) == 4


async def test_conversation_is_closed_although_its_senders_clock_went_back(store):
    end = ORIGIN.message(2, NOON - timedelta(hours=1), kind="status", attrs={"final": True})
    await store.put(*numbered([1]), end)

    assert await store_logged(store.database, ORIGIN, numbered([3]), NO_LIMIT) == 0
