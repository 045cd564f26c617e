"""Writes the ledger. Any entry may be written again, at any time and by any replica."""

import asyncio
import json
from collections.abc import Sequence
from datetime import datetime
from typing import Final

from jangar.transcripts.ledger.entries import Entry, Precedence, RunEntry, RunPart
from jangar.transcripts.store.database import Database

_BATCH_ROWS: Final = 2_000
_PAUSE_SECONDS: Final = 0.1
_RUN_COLUMNS: Final = [
    name for name in (*RunEntry.model_fields, *RunPart.model_fields) if name != "parts"
]

_WRITE_RUN: Final = f"""
    INSERT INTO workflow_comms.ledger_runs AS kept
    SELECT * FROM jsonb_populate_recordset(NULL::workflow_comms.ledger_runs, %(rows)s) AS given
    WHERE NOT EXISTS (
        SELECT FROM workflow_comms.ledger_runs
        WHERE uid = given.uid AND precedence >= given.precedence
    )
    ON CONFLICT (uid, part) DO UPDATE
    SET {", ".join(f"{name} = excluded.{name}" for name in _RUN_COLUMNS)}
    WHERE kept.precedence < excluded.precedence
"""
# A merge is final. A pull request stays with the agent and the labels of the run that opened it.
_WRITE_PULL_REQUEST: Final = """
    INSERT INTO workflow_comms.ledger_pull_requests AS kept
    SELECT * FROM jsonb_populate_record(NULL::workflow_comms.ledger_pull_requests, %(row)s)
    ON CONFLICT (namespace, repository, number) DO UPDATE
    SET state = excluded.state,
        opened_at = least(kept.opened_at, excluded.opened_at),
        closed_at = excluded.closed_at,
        observed_at = excluded.observed_at
    WHERE kept.state <> 'Merged'
        AND (kept.observed_at <= excluded.observed_at OR excluded.state = 'Merged')
"""
_RECORDED: Final = f"""
    SELECT uid FROM workflow_comms.ledger_runs
    WHERE uid = ANY(%(uids)s) AND part = 0 AND precedence > {Precedence.INCOMPLETE:d}
"""
_INSTANCE: Final = """
    SELECT concat_ws(
        ' ',
        extract(epoch FROM pg_postmaster_start_time()),
        (SELECT oid FROM pg_database WHERE datname = current_database()),
        pg_relation_filenode('workflow_comms.ledger_runs')
    ) AS instance
"""
_EXPIRE: Final = [
    f"""
    DELETE FROM workflow_comms.{table} WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM workflow_comms.{table} WHERE {ended} < %(cutoff)s LIMIT {_BATCH_ROWS}
    ))
    RETURNING 1
    """
    for table, ended in (
        ("ledger_runs", "finished_at"),
        ("ledger_pull_requests", "coalesce(closed_at, observed_at)"),
    )
]


class LedgerWriter:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def write(self, entry: Entry) -> None:
        if isinstance(entry, RunEntry):
            run = entry.model_dump(mode="json", exclude={"parts"})
            rows = [run | part.model_dump() | {"part": at} for at, part in enumerate(entry.parts)]
            await self._database.fetch(_WRITE_RUN, {"rows": json.dumps(rows)})
        else:
            await self._database.fetch(_WRITE_PULL_REQUEST, {"row": entry.model_dump_json()})

    async def recorded(self, uids: Sequence[str]) -> set[str]:
        """Returns those of these runs that have a complete entry."""
        return {row["uid"] for row in await self._database.fetch(_RECORDED, {"uids": list(uids)})}

    async def instance(self) -> str:
        """Returns a text that changes whenever the ledger may have been put back to a backup."""
        (row,) = await self._database.fetch(_INSTANCE)
        return str(row["instance"])

    async def expire(self, cutoff: datetime) -> None:
        """Deletes what ended before the cutoff, and open pull requests last seen before it."""
        for statement in _EXPIRE:
            while len(await self._database.fetch(statement, {"cutoff": cutoff})) == _BATCH_ROWS:
                await asyncio.sleep(_PAUSE_SECONDS)
