"""Indexes again the messages that an older version of Jangar stored, a small batch at a time.

One row records the range of positions that is done, and is committed with each batch. The range
grows downwards through the old messages, newest first. It also grows upwards for ever, because an
older replica may write during an upgrade or after a rollback. Positions are in commit order, so no
message can appear inside the range later.
"""

import asyncio
from enum import Enum, auto
from typing import Any

import structlog
from psycopg.rows import DictRow
from pydantic_core import to_json

from jangar.clock import Clock
from jangar.errors import Unavailable
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.indexing import INDEXED_CHARACTERS, index_message
from jangar.transcripts.store.shown_text import DISPLAY_ATTRS

_BATCH_ROWS = 500
_BATCH_BYTES = 2**20
#: New messages are nearly always indexed already, and this many are passed over at a time.
_CHECKED_ROWS = 50_000
_IDLE_SECONDS = 10

_TABLE = "workflow_comms.agent_messages"
_PROGRESS = "SELECT bottom, top FROM workflow_comms.reindexed"
_LAST_CHECKED = f"""
    SELECT coalesce(min(position) FILTER (WHERE is_old) - 1, max(position), %(top)s) AS position,
           coalesce(bool_or(is_old), false) AS has_old, count(*) = {_CHECKED_ROWS} AS is_full
    FROM (
        SELECT position, shown_text IS NULL AS is_old FROM {_TABLE}
        WHERE position > %(top)s ORDER BY position LIMIT {_CHECKED_ROWS}
    ) AS newer
"""
_ATTRS = ", ".join(f"'{name}', attrs -> '{name}'" for name in DISPLAY_ATTRS)
# Only the replica that moves the range on writes its batch.
_SAVE = f"""
    WITH moved AS (
        UPDATE workflow_comms.reindexed SET bottom = %(new_bottom)s, top = %(new_top)s
        WHERE bottom = %(bottom)s AND top = %(top)s RETURNING 1
    ), indexed AS (
        UPDATE {_TABLE} AS message SET words = new.words, shown_text = new.shown_text
        FROM json_to_recordset(%(rows)s) AS new (position bigint, words tsvector, shown_text text)
        WHERE message.position = ANY(%(positions)s::bigint[]) AND message.position = new.position
            AND EXISTS (SELECT FROM moved)
    )
    SELECT * FROM moved
"""


class Step(Enum):
    ADVANCED = auto()
    UP_TO_DATE = auto()
    #: Another replica did the same batch first.
    OVERTAKEN = auto()


async def run_reindexing(database: Database, clock: Clock) -> None:
    """Keeps the index up to date until it is cancelled. It rests for as long as it has worked."""
    while True:
        began, step = clock.monotonic(), None
        try:
            step = await reindex_batch(database)
        except Unavailable:
            pass  # The database logs its outage once.
        except InvalidInput as error:
            structlog.get_logger().warning("cannot index old messages now", cause=str(error))
        await asyncio.sleep(clock.monotonic() - began if step is Step.ADVANCED else _IDLE_SECONDS)


async def reindex_batch(database: Database) -> Step:
    (done,) = await database.fetch(_PROGRESS)
    (checked,) = await database.fetch(_LAST_CHECKED, done)
    bottom, top = done["bottom"], checked["position"]
    rows: list[DictRow] = []
    if checked["has_old"]:
        rows = await _read(database, f"position > {top:d}", "position")
        top = max((row["position"] for row in rows), default=top)
    elif bottom > 0:
        rows = await _read(database, f"position <= {bottom:d}", "position DESC")
        bottom = min((row["position"] - 1 for row in rows), default=0)
    elif top == done["top"]:
        return Step.UP_TO_DATE
    changed = await _changed(rows)
    values = {"new_bottom": bottom, "new_top": top, "rows": to_json(changed).decode()}
    values["positions"] = [row["position"] for row in changed]
    if not await database.fetch(_SAVE, done | values):
        return Step.OVERTAKEN
    if done["bottom"] > 0 and bottom == 0:
        structlog.get_logger().info("the messages from before the upgrade are indexed")
    # Passing over new messages can wait, or a busy store would be asked without a pause.
    is_behind = bool(rows) or bottom > 0 or checked["is_full"]
    return Step.ADVANCED if is_behind else Step.UP_TO_DATE


async def _read(database: Database, where: str, order: str) -> list[DictRow]:
    return await database.fetch(
        f"""
        SELECT position, kind, left(content, {INDEXED_CHARACTERS}) AS content,
               jsonb_build_object({_ATTRS}) AS attrs
        FROM (
            SELECT *, sum(weight) OVER (ORDER BY {order}) - weight AS earlier
            FROM (SELECT * FROM {_TABLE} WHERE {where} ORDER BY {order} LIMIT {_BATCH_ROWS}) AS next
        ) AS weighed WHERE earlier < {_BATCH_BYTES}
        """
    )


async def _changed(rows: list[DictRow]) -> list[dict[str, Any]]:
    """Most messages show as they were sent. Their words are right, and they are not written."""
    changed = []
    for row in rows:
        words, shown_text = index_message(row["content"], row["kind"], row["attrs"])
        if shown_text:
            changed.append({"position": row["position"], "words": words, "shown_text": shown_text})
        await asyncio.sleep(0)
    return changed
