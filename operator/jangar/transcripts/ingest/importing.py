"""Imports the messages of a log. They are parsed as leniently as messages from NATS."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.subjects import Address
from jangar.json_size import has_more_values
from jangar.pacing import pause
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.ingest.quota import NamespaceQuota
from jangar.transcripts.store.database import Database
from jangar.transcripts.store.parsing import MAX_VALUES, Row, flattened, read_message
from jangar.transcripts.store.writing import Written, write_rows

#: The fields that the API adds to a message. They are removed so that an export can be imported.
_DERIVED = ("position", "gap", "truncated")


async def import_messages(
    database: Database,
    quota: NamespaceQuota,
    address: Address,
    messages: Sequence[Any],
    after: str,
    clock: Clock = SYSTEM_CLOCK,
) -> tuple[Written, str]:
    """Returns what was written, and the `after` to pass with the next part of the same log.

    A message with no id is identified by a hash of the log up to that message. So importing a log
    again stores nothing, and importing a log that has grown stores only the new messages.
    """
    namespace = address.namespace or ""
    await quota.require_room(namespace)
    rows: dict[int, Row] = {}
    unreadable: dict[int, str] = {}
    now = clock.now()
    for index, message in enumerate(messages):
        body = message if isinstance(message, dict) else {"content": message}
        if all(key in body for key in _DERIVED):
            body = {key: value for key, value in body.items() if key not in _DERIVED}
        try:
            text = json.dumps([after, body], sort_keys=True).encode()
            after = hashlib.sha256(text).hexdigest()
            body = flattened(body) if has_more_values(text, MAX_VALUES) else body
            rows[index] = read_message(address, body, place=after, received_at=now, size=len(text))
        except InvalidInput as error:
            unreadable[index] = str(error)
        except RecursionError:
            unreadable[index] = "it is nested too deeply"
        await pause()
    _date_by_neighbours(rows.values(), undated=now)
    written = await write_rows(database, list(rows.values()))
    quota.count(namespace, (row["size"] for row in rows.values()))
    indexes = list(rows)
    refused = {indexes[at]: cause for at, cause in written.refused.items()}
    return Written(written.stored, unreadable | refused), after


def _date_by_neighbours(rows: Iterable[Row], undated: datetime) -> None:
    """Dates each undated row by its neighbours, so that it does not move to the present."""
    moment = next((row["timestamp"] for row in rows if row["timestamp"] is not undated), undated)
    for row in rows:
        if row["timestamp"] is undated:
            row["timestamp"] = moment
        else:
            moment = row["timestamp"] + timedelta(microseconds=1)
