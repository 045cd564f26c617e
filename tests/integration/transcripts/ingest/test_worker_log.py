from jangar.transcripts.ingest.worker_log import store_logged
from jangar.transcripts.store.writing import StoredAmount
from tests.support.store import ORIGIN, numbered

NO_LIMIT = StoredAmount(1000, 2**30)


async def test_log_fills_the_holes_of_a_closed_conversation_and_adds_nothing_after_it(store):
    await store.put(*numbered([1]), *numbered([3], kind="status", attrs={"final": True}))

    assert await store_logged(store.database, ORIGIN, numbered(range(1, 6)), NO_LIMIT) == 1


async def test_log_counts_towards_the_runs_limit(store):
    limit = NO_LIMIT._replace(messages=4)

    assert await store_logged(store.database, ORIGIN, numbered(range(1, 10)), limit) == 4
