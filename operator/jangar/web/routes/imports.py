"""Loading messages that never travelled over NATS."""

import uuid
from typing import Any, Final

from pydantic import Field

from jangar.comms.subjects import Address
from jangar.transcripts.ingest.importing import import_messages
from jangar.web.auth.access import IMPORT
from jangar.web.context import Call
from jangar.web.models import RunAddress, Shape, Text
from jangar.web.protocol import MAX_IMPORT_BYTES, MAX_IMPORT_MESSAGES
from jangar.web.routing import Routes

routes: Final = Routes()
_UID_SPACE: Final = uuid.UUID("3f6a1c0e-9d4b-4f27-8a53-c1e7b2d90a66")


class Import(Shape):
    messages: list[Any] = Field(max_length=MAX_IMPORT_MESSAGES)
    """Each an object with the fields of a message, or plain text."""
    after: Text | None = None
    """The `end` of the answer to the part of the same log before this one."""


class Refusal(Shape):
    index: int
    cause: str


class Imported(Shape):
    stored: int
    duplicates: int
    refused: list[Refusal]
    end: str


@routes.add("POST", "/runs/{namespace}/{name}/messages", max_body_bytes=MAX_IMPORT_BYTES)
async def import_log(call: Call, query: RunAddress, body: Import) -> Imported:
    """Store messages in a conversation. Doing so twice is the same as once."""
    await call.caller.require(IMPORT, query.namespace)
    address = Address(namespace=query.namespace, name=query.name, uid=await _uid(call, query))
    database = call.store.database
    written, end = await import_messages(database, address, body.messages, body.after or "")
    return Imported(
        stored=written.stored,
        duplicates=len(body.messages) - written.stored - len(written.refused),
        refused=[Refusal(index=at, cause=why) for at, why in sorted(written.refused.items())],
        end=end,
    )


async def _uid(call: Call, address: RunAddress) -> str:
    if address.uid:
        return address.uid
    if run := await call.find_run(address):
        return run.uid
    return str(uuid.uuid5(_UID_SPACE, f"{address.namespace}/{address.name}"))
