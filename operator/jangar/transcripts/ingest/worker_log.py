"""Stores messages from the log of a pool's worker."""

from collections.abc import Sequence

from jangar.comms.message import FINAL, Message, Origin
from jangar.comms.subjects import Address
from jangar.transcripts.query.stored import OF_SENDER, SENDER_KEY, TABLE
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import read_message
from jangar.transcripts.store.writing import StoredAmount, write_rows


async def store_logged(
    database: Database, attempt: Origin, messages: Sequence[Message], limit: StoredAmount
) -> int:
    """Returns how many were new. Retry it after `Unavailable`.

    Later runs on the worker can write to its log, so nothing is added after a final message. The
    log has no end either, so unlike a Job's it counts towards the run's limit.
    """
    last = await _final_seq(database, attempt)
    address = Address(namespace=attempt.namespace, name=attempt.name, uid=attempt.uid)
    rows = [
        read_message(
            address,
            each.to_dict(),
            place=each.id,
            received_at=each.timestamp,
            size=len(each.encode()),
        )
        for each in messages
        if each.seq and (last is None or each.seq < last)
    ]
    return (await write_rows(database, rows, limit)).stored


async def _final_seq(database: Database, attempt: Origin) -> int | None:
    rows = await database.fetch(
        f"""
        SELECT seq, kind = 'status' AND attrs -> '{FINAL}' = 'true' AS is_final
        FROM {TABLE} WHERE {OF_SENDER} AND seq IS NOT NULL
            AND {SENDER_KEY} = workflow_comms.sender_key(%(namespace)s, %(uid)s, %(sender)s)
        ORDER BY seq DESC LIMIT 1
        """,
        {"namespace": attempt.namespace, "uid": attempt.uid, "sender": attempt.sender},
    )
    return next((int(row["seq"]) for row in rows if row["is_final"]), None)
