"""Finds the attempts of a finished run whose last messages are not stored.

A gap shows only before a later message. So the run's status is compared with what is stored, and a
note that is never stored stands in for each missing end. It is gone once the end has arrived.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Final
from uuid import UUID

from jangar.comms.message import FINAL, Origin, message_id
from jangar.transcripts.query.stored import OF_SENDER, SENDER_KEY, TABLE, StoredMessage
from jangar.transcripts.store.database import Database

#: Earlier attempts are looked for among this many of a conversation's senders.
MAX_SENDERS: Final = 1_000

_UNCLOSED = f"""
    WITH RECURSIVE hop AS (
        SELECT NULL::text COLLATE "C" AS sender, false AS is_runner, 0 AS depth,
               workflow_comms.sender_key(%(namespace)s, %(uid)s, '') COLLATE "C" AS key
        UNION ALL
        SELECT next.sender, next.is_runner, depth + 1, next.key FROM hop, LATERAL (
            SELECT sender, step_id = sender AND run_id IS NOT NULL AS is_runner, {SENDER_KEY} AS key
            FROM {TABLE} WHERE {OF_SENDER} AND {SENDER_KEY} > hop.key
            ORDER BY {SENDER_KEY}, seq LIMIT 1
        ) AS next
        WHERE depth < {MAX_SENDERS}
            AND starts_with(next.key, workflow_comms.sender_key(%(namespace)s, %(uid)s, ''))
    ), attempts AS (
        SELECT name, workflow_comms.sender_key(%(namespace)s, %(uid)s, name) AS key FROM (
            SELECT sender FROM hop WHERE is_runner UNION SELECT unnest(%(senders)s::text[])
        ) AS senders (name)
    )
    SELECT name, (
        SELECT coalesce(max(seq), 0) FROM {TABLE} WHERE {OF_SENDER} AND {SENDER_KEY} = key
    ) AS last_seq
    FROM attempts WHERE (
        SELECT true FROM {TABLE} WHERE {SENDER_KEY} = key AND kind = 'status'
            AND attrs -> '{FINAL}' = 'true' AND channel IS DISTINCT FROM 'general'
        LIMIT 1
    ) IS NULL
    ORDER BY name
"""


@dataclass(frozen=True)
class MissingEnd:
    attempt: Origin
    last_seq: int
    #: How many messages the attempt sent, if the run's status says so.
    sent: int | None

    def note(self, moment: datetime, position: int) -> StoredMessage:
        attempt, sent = self.attempt, max(self.sent or 0, self.last_seq)
        content = "The end of this attempt is not stored. How much is missing is not known."
        if sent > self.last_seq:
            content = f"The attempt ended after {sent} messages."
        return StoredMessage.note(
            content,
            moment,
            position,
            id=UUID(message_id(attempt.namespace, attempt.uid, attempt.sender, -1)),
            workflow_namespace=attempt.namespace,
            workflow_name=attempt.name,
            workflow_uid=attempt.uid,
            run_id=attempt.run_id,
            step_id=attempt.step_id,
            agent_id=attempt.agent_id,
            sender=attempt.sender,
            stage=attempt.stage,
            attrs={FINAL: True, "sent": sent, "notStored": True},
            # At least its final message is missing.
            gap=max(sent - self.last_seq, 1),
        )


async def unclosed_attempts(
    database: Database, namespace: str, uid: str, senders: Collection[str]
) -> dict[str, int]:
    """Returns the last stored `seq` of each attempt that has no final message, by its sender.

    It looks at `senders`, and at every runner of which something is stored.
    """
    values = {"namespace": namespace, "uid": uid, "senders": list(senders)}
    return {row["name"]: row["last_seq"] for row in await database.fetch(_UNCLOSED, values)}
