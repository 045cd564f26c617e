"""What a run's newest page and a search cost in a store ten times the size."""

import asyncio
import statistics
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from functools import partial

import psycopg
from pydantic import SecretStr

from benchmarks.measurements import Row, at_most_times, say, scaled
from benchmarks.messages import Chatter, scratch_folder
from jangar.dev.parts.postgres import PostgresServer
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.query.pages import Pages
from jangar.transcripts.query.search import search
from jangar.transcripts.query.stored import TABLE, MessageScope
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.words import WordQuery
from jangar.transcripts.store.writing import write_rows

#: These go through Jangar's own insert. The rest are copies of them, under other runs' uids.
ORIGINALS = 20_000
RUNS = 20
SMALL, LARGE = 10, 100
REPEATS = 31
#: It is in only the very oldest messages, so that a search has to go through everything.
NEEDLE = "haystackneedle"
NEEDLES = 5

_COPY = f"""
    INSERT INTO {TABLE} (
        id, "timestamp", seq, weight, size, workflow_namespace, workflow_uid, workflow_name, run_id,
        agent_id, sender, role, kind, runtime, content, attrs, words
    )
    SELECT id, "timestamp" + %(copy)s * interval '1 hour', seq, weight, size, workflow_namespace,
           uid, workflow_name, uid, agent_id, sender, role, kind, runtime, content, attrs, words
    FROM {TABLE}, LATERAL (SELECT md5(workflow_uid || %(copy)s)::uuid::text AS uid) AS renamed
    WHERE position BETWEEN %(first)s AND %(last)s ORDER BY position
"""
_INDEXES = """
    SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index
    WHERE indrelid = %s::regclass AND NOT indisunique
"""

Question = Callable[[Database], Awaitable[object]]


def measure(scale: float) -> Iterator[Row]:
    originals = scaled(ORIGINALS, scale, least=RUNS * 10)
    with scratch_folder() as folder:
        # Nothing that is written is timed.
        times = asyncio.run(_trial(PostgresServer(folder, fsync=False).start(), originals))
    for question, (small, large) in times.items():
        name = f"{question} in {originals * LARGE:,} messages, median ms"
        yield Row(name, large, small, at_most_times(2), note=f"baseline: in {originals * SMALL:,}")


async def _trial(postgres: PostgresServer, originals: int) -> dict[str, tuple[float, float]]:
    chatter = Chatter(RUNS)
    run, words = chatter.origins[0], chatter.words
    everywhere, of_team = MessageScope(), MessageScope(namespaces=frozenset([run.namespace]))
    of_run = MessageScope(namespaces=of_team.namespaces, uid=run.uid)
    questions: dict[str, Question] = {
        "a run's newest page": partial(_newest_page, of_run),
        "a search for a common word": partial(_search, everywhere, words[10]),
        "a search for an uncommon word, in one namespace": partial(_search, of_team, words[300]),
        "a search for a rare word, in one namespace": partial(_search, of_team, words[3000]),
        "a search for a word in only the oldest": partial(_search, everywhere, NEEDLE),
        "a search for that and a common word": partial(_search, of_team, f"{NEEDLE} {words[0]}"),
        "a search in one old run": partial(_search, of_run, words[10]),
    }
    async with AsyncExitStack() as held:
        stores = []
        for copies in (SMALL, LARGE):
            started, chatter = time.monotonic(), Chatter(RUNS)
            stores.append(database := await _empty_store(postgres, f"store{copies}"))
            held.push_async_callback(database.close)
            await _store_originals(database, chatter, originals)
            _multiply(postgres.url_of(f"store{copies}"), originals, copies)
            say(f"Filled {originals * copies:,} rows in {time.monotonic() - started:.0f} s.")
        return {name: await _compare(question, *stores) for name, question in questions.items()}


async def _empty_store(postgres: PostgresServer, name: str) -> Database:
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    database = Database(MessagingSettings(database_url=SecretStr(postgres.url_of(name))), 2)
    await database.open()
    return database


async def _store_originals(database: Database, chatter: Chatter, count: int) -> None:
    now, said = datetime.now(UTC), [chatter.next() for _ in range(count)]
    needles = [(said[0][0], f"{chatter.words[0]} {NEEDLE}".encode())] * NEEDLES
    payloads = needles + [(subject, message.encode()) for subject, message in said]
    rows = [Arrival(s, None, p, str(n), now).read() for n, (s, p) in enumerate(payloads)]
    await write_rows(database, rows)


def _multiply(url: str, originals: int, copies: int) -> None:
    """The indexes are built afterwards, which is several times as quick."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("SET maintenance_work_mem = '512MB'")
        indexes = connection.execute(_INDEXES, [TABLE]).fetchall()
        for name, _ in indexes:
            connection.execute(f"DROP INDEX {name}")
        stored = connection.execute(f"SELECT position FROM {TABLE} ORDER BY position").fetchall()
        bounds = {"first": stored[NEEDLES][0], "last": stored[-1][0]}
        for copy in range(1, copies):
            copied = connection.execute(_COPY, {"copy": copy, **bounds}).rowcount
            assert copied == originals, f"it copied {copied} of {originals} messages"
        for _, definition in indexes:
            connection.execute(definition)
        connection.execute(f"VACUUM ANALYZE {TABLE}")
        connection.execute("CHECKPOINT")


async def _compare(question: Question, small: Database, large: Database) -> tuple[float, float]:
    """In turn, so that whatever else the machine does falls on both."""
    times: dict[Database, list[float]] = {small: [], large: []}
    for _ in range(REPEATS):
        for database, taken in times.items():
            started = time.perf_counter()
            assert await question(database), "it found nothing"
            taken.append((time.perf_counter() - started) * 1e3)
    return statistics.median(times[small]), statistics.median(times[large])


async def _newest_page(scope: MessageScope, database: Database) -> object:
    return (await Pages(database, scope).before(None, 200)).messages


async def _search(scope: MessageScope, text: str, database: Database) -> object:
    return (await search(database, scope, WordQuery.parse(text), 50)).hits
