"""Finds out which of a page's messages to the agent it has received, wherever the receipts are."""

from typing import Final

from jangar.comms.nats.inbox import DELIVERED, FROM
from jangar.transcripts.query.stored import TABLE, MessageScope, StoredMessage
from jangar.transcripts.store.database import Database

#: The condition of the index on receipts.
_IS_RECEIPT: Final = f"kind = 'status' AND attrs ? '{DELIVERED}'"


async def delivered_among(
    database: Database, scope: MessageScope, messages: list[StoredMessage]
) -> list[str]:
    """Returns the `correlation_id` of each of these messages that has a receipt."""
    sent = [each.correlation_id for each in messages if each.role == "user" and FROM in each.attrs]
    if not any(sent):
        return []
    rows = await database.fetch(
        f"""
        SELECT DISTINCT correlation_id FROM {TABLE}
        WHERE {scope.where} AND {_IS_RECEIPT} AND correlation_id = ANY(%(sent)s::text[])
        """,
        scope.values | {"sent": sent},
    )
    return [row["correlation_id"] for row in rows]
