"""Deletes expired rows, in small batches that take no lock that the ingester needs."""

import asyncio
from datetime import UTC, datetime, timedelta

import structlog

from jangar.clock import Clock
from jangar.errors import Unavailable
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.writing import StoredAmount

_BATCH_ROWS = 2_000
_PAUSE_SECONDS = 0.1
_INTERVAL_SECONDS = 600

# Positions increase with `stored_at`, so only the oldest rows need to be examined.
_EXPIRE_MESSAGES = f"""
    DELETE FROM workflow_comms.agent_messages WHERE position = ANY(ARRAY(
        SELECT position FROM (
            SELECT position, stored_at FROM workflow_comms.agent_messages
            ORDER BY position LIMIT {_BATCH_ROWS}
        ) AS oldest WHERE stored_at < %(cutoff)s
    ))
    RETURNING 1
"""
# A conversation that an ingester has locked is in use again, and waiting for it could deadlock.
_DELETE_EMPTY_CONVERSATIONS = f"""
    DELETE FROM workflow_comms.conversations WHERE (uid, namespace) IN (
        SELECT uid, namespace FROM workflow_comms.conversations
        WHERE last_position < coalesce(
            (SELECT min(position) FROM workflow_comms.agent_messages),
            (SELECT max(last_position) + 1 FROM workflow_comms.conversations)
        )
        LIMIT {_BATCH_ROWS} FOR UPDATE SKIP LOCKED
    )
    RETURNING 1
"""
_EXPIRE_DEAD_LETTERS = f"""
    DELETE FROM workflow_comms.dead_letters WHERE id = ANY(ARRAY(
        SELECT id FROM workflow_comms.dead_letters WHERE stored_at < %(cutoff)s LIMIT {_BATCH_ROWS}
    ))
    RETURNING 1
"""
_RECORD_CUTOFF = """
    INSERT INTO workflow_comms.retention AS old (expired_before) VALUES (%(cutoff)s)
    ON CONFLICT (is_only_row)
    DO UPDATE SET expired_before = greatest(old.expired_before, excluded.expired_before)
"""
_NEWEST_OVER_LIMIT = """
    SELECT position FROM (
        SELECT position, row_number() OVER newer AS messages, sum(size) OVER newer AS bytes
        FROM workflow_comms.agent_messages WHERE channel = 'general'
        WINDOW newer AS (ORDER BY position DESC ROWS UNBOUNDED PRECEDING)
    ) AS kept WHERE messages > %(messages)s OR bytes > %(bytes)s LIMIT 1
"""
_TRIM_GENERAL = f"""
    DELETE FROM workflow_comms.agent_messages WHERE position = ANY(ARRAY(
        SELECT position FROM workflow_comms.agent_messages
        WHERE channel = 'general' AND position <= %(position)s ORDER BY position LIMIT {_BATCH_ROWS}
    ))
    RETURNING 1
"""


async def run_retention(database: Database, retention: timedelta, clock: Clock) -> None:
    """Deletes expired rows every ten minutes, until it is cancelled."""
    while True:
        try:
            await delete_expired(database, retention, clock.now())
        except (Unavailable, InvalidInput) as error:
            structlog.get_logger().warning("cannot delete old messages now", cause=str(error))
        await asyncio.sleep(_INTERVAL_SECONDS)


async def delete_expired(database: Database, retention: timedelta, now: datetime) -> None:
    """Deletes what was stored over `retention` ago. Several replicas may do so at once."""
    values = {"cutoff": now - retention}
    await database.fetch(_RECORD_CUTOFF, values)
    for statement in (_EXPIRE_MESSAGES, _DELETE_EMPTY_CONVERSATIONS, _EXPIRE_DEAD_LETTERS):
        while len(await database.fetch(statement, values)) == _BATCH_ROWS:
            await asyncio.sleep(_PAUSE_SECONDS)


async def expired_before(
    database: Database, settings: MessagingSettings, now: datetime
) -> datetime:
    """Returns the time before which nothing may be stored again, even if retention was raised."""
    rows = await database.fetch("SELECT expired_before FROM workflow_comms.retention")
    cutoffs: list[datetime] = [row["expired_before"] for row in rows]
    if days := settings.message_retention_days:
        cutoffs.append(now - timedelta(days=days))
    return max(cutoffs, default=datetime.min.replace(tzinfo=UTC))


async def trim_general_channel(database: Database, keep: StoredAmount) -> int:
    """Deletes the general channel's oldest messages beyond `keep`, and returns their number."""
    trimmed = 0
    for bound in await database.fetch(_NEWEST_OVER_LIMIT, keep._asdict()):
        while deleted := len(await database.fetch(_TRIM_GENERAL, bound)):
            trimmed += deleted
    return trimmed
