"""Tries what Postgres can fail at while it answers every query: growing, and notifying."""

import asyncio
import secrets
from contextlib import aclosing
from typing import Final

from jangar.comms.nats.room import describe_size
from jangar.errors import Unavailable
from jangar.installation.checks import POSTGRES, CheckResult
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.store.database import Database

ROOM_FIX: Final = "Give Postgres more storage, or lower settings.messageRetentionDays."
NOTIFY_SECONDS = 5
#: Its log and temporary files need room too.
_NEARLY_FULL: Final = 0.85
#: A new table has to grow its file, where an insert might use a page that is there.
_WRITE: Final = """
    DO $$ BEGIN
        CREATE TABLE workflow_comms.{0} AS SELECT generate_series(1, 5000);
        DROP TABLE workflow_comms.{0};
    EXCEPTION WHEN insufficient_privilege THEN NULL;
    END $$
"""


async def find_postgres_fault(
    database: Database, settings: MessagingSettings
) -> CheckResult | None:
    """Raises `Unavailable` if a statement is refused, as it is on a full disk."""
    name = f"jangar_doctor_{secrets.token_hex(8)}"
    await database.fetch(_WRITE.format(name))
    if not await _is_notified(database, name):
        return POSTGRES.failed(
            "a NOTIFY does not reach a connection that listens, so live conversations lag",
            "Connect to Postgres directly, or through a pooler in session mode.",
        )
    (row,) = await database.fetch("SELECT pg_database_size(current_database()) AS size")
    if (limit := settings.database_max_bytes) and row["size"] > _NEARLY_FULL * limit:
        used = f"{describe_size(row['size'])} of its {describe_size(limit)}"
        return POSTGRES.failed(f"the database is nearly full: it takes {used}", ROOM_FIX)
    return None


async def _is_notified(database: Database, channel: str) -> bool:
    async with aclosing(database.notifications(channel)) as notices:
        try:
            await anext(notices)  # It listens from here on.
        except Unavailable:  # Some poolers refuse the statement.
            return False
        await database.fetch(f"NOTIFY {channel}")
        try:
            async with asyncio.timeout(NOTIFY_SECONDS):
                await anext(notices)
        except TimeoutError:
            return False
    return True
