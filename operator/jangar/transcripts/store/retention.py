"""Deletes what has been kept long enough, in small steps that take no lock the ingester needs."""

import asyncio
from datetime import UTC, datetime, timedelta

import structlog

from jangar.errors import Unavailable
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.writing import StoredAmount

_STEP = 2_000
_PAUSE_SECONDS = 0.1
_INTERVAL_SECONDS = 600

# Positions follow the time of storing, so only the oldest rows are ever looked at.
_EXPIRE_MESSAGES = f"""
    DELETE FROM workflow_comms.agent_messages WHERE position = ANY(ARRAY(
        SELECT position FROM (
            SELECT position, stored_at FROM workflow_comms.agent_messages
            ORDER BY position LIMIT {_STEP}
        ) AS oldest WHERE stored_at < %(cutoff)s
    ))
    RETURNING 1
"""
# A conversation that an ingester holds is in use again, and waiting for it could deadlock.
_FORGET_CONVERSATIONS = f"""
    DELETE FROM workflow_comms.conversations WHERE (uid, namespace) IN (
        SELECT uid, namespace FROM workflow_comms.conversations
        WHERE last_position < coalesce(
            (SELECT min(position) FROM workflow_comms.agent_messages),
            (SELECT max(last_position) + 1 FROM workflow_comms.conversations)
        )
        LIMIT {_STEP} FOR UPDATE SKIP LOCKED
    )
    RETURNING 1
"""
_EXPIRE_DEAD_LETTERS = f"""
    DELETE FROM workflow_comms.dead_letters WHERE id = ANY(ARRAY(
        SELECT id FROM workflow_comms.dead_letters WHERE stored_at < %(cutoff)s LIMIT {_STEP}
    ))
    RETURNING 1
"""
_FIRST_WITHOUT_ROOM = """
    SELECT position FROM (
        SELECT position, row_number() OVER newer AS messages, sum(size) OVER newer AS bytes
        FROM workflow_comms.agent_messages WHERE channel = 'general'
        WINDOW newer AS (ORDER BY position DESC ROWS UNBOUNDED PRECEDING)
    ) AS kept WHERE messages > %(messages)s OR bytes > %(bytes)s LIMIT 1
"""
_TRIM_GENERAL = f"""
    DELETE FROM workflow_comms.agent_messages WHERE position = ANY(ARRAY(
        SELECT position FROM workflow_comms.agent_messages
        WHERE channel = 'general' AND position <= %(position)s ORDER BY position LIMIT {_STEP}
    ))
    RETURNING 1
"""


async def keep_expiring(database: Database, keep: timedelta) -> None:
    while True:
        try:
            await expire(database, datetime.now(UTC) - keep)
        except (Unavailable, InvalidInput) as error:
            structlog.get_logger().warning("cannot delete old messages now", cause=str(error))
        await asyncio.sleep(_INTERVAL_SECONDS)


async def expire(database: Database, cutoff: datetime) -> None:
    """Delete all that was stored before the cutoff. Replicas may do so at the same time."""
    for statement in (_EXPIRE_MESSAGES, _FORGET_CONVERSATIONS, _EXPIRE_DEAD_LETTERS):
        while len(await database.fetch(statement, {"cutoff": cutoff})) == _STEP:
            await asyncio.sleep(_PAUSE_SECONDS)


async def trim_general_channel(database: Database, keep: StoredAmount) -> int:
    """Delete all but its newest messages, and return how many went."""
    trimmed = 0
    for bound in await database.fetch(_FIRST_WITHOUT_ROOM, keep._asdict()):
        while step := len(await database.fetch(_TRIM_GENERAL, bound)):
            trimmed += step
    return trimmed
