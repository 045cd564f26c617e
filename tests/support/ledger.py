"""Builders of the ledger's entries, and ways to write and read them."""

import asyncio
import uuid
from concurrent.futures import ThreadPoolExecutor

import psycopg

from jangar.transcripts.ledger.entries import Precedence, PullRequestEntry, RunEntry, RunPart
from tests.support.store import Store

SHOP = "github.com/acme/shop"
MARCH = "2026-03-10T12:00:00Z"


def part(cost=1.0, **fields):
    usual = {"agent": "coder", "repository": SHOP, "lacks_cost": cost is None}
    return RunPart(cost_usd=cost, **usual | fields)


def run(namespace, *parts, at=MARCH, phase="Succeeded", **labels):
    return RunEntry(
        uid=str(uuid.uuid4()),
        precedence=Precedence.ORIGINAL,
        namespace=namespace,
        name="fix",
        labels=labels,
        phase=phase,
        finished_at=at,
        parts=parts or [part()],
    )


def pull(namespace, number, state="Open", closed_at=None, at=MARCH, repository=SHOP, **labels):
    return PullRequestEntry(
        namespace=namespace,
        repository=repository,
        number=number,
        url=f"https://{repository}/pull/{number}",
        agent="coder",
        labels=labels,
        state=state,
        opened_at=at,
        closed_at=closed_at,
        observed_at=closed_at or at,
    )


async def write(store, *entries):
    for entry in entries:
        await store.ledger_writer.write(entry)


def write_to(postgres, *entries):
    """For a test whose own thread has no event loop to spare."""

    async def open_and_write():
        async with Store(database_url=postgres.url) as store:
            await write(store, *entries)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, open_and_write()).result()


def rows(postgres, columns, table="runs"):
    order = "name, part" if table == "runs" else "number"
    query = f"SELECT {columns} FROM workflow_comms.ledger_{table} ORDER BY {order}"
    with psycopg.connect(postgres.url) as connection:
        return connection.execute(query).fetchall()
