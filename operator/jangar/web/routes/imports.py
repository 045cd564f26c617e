"""The route that imports messages into a conversation without NATS."""

import uuid
from typing import Any, Final

from pydantic import Field

from jangar.comms.subjects import Address
from jangar.transcripts.ingest.importing import import_messages
from jangar.web.auth.access import IMPORT_MESSAGES
from jangar.web.context import RequestContext
from jangar.web.models import ApiModel, RunQuery, ShortString
from jangar.web.protocol import MAX_IMPORT_BYTES, MAX_IMPORT_MESSAGES
from jangar.web.routing import RouteTable

routes: Final = RouteTable()
_UID_NAMESPACE: Final = uuid.UUID("3f6a1c0e-9d4b-4f27-8a53-c1e7b2d90a66")


class Import(ApiModel):
    messages: list[Any] = Field(max_length=MAX_IMPORT_MESSAGES)
    """Each item is an object with the fields of a message, or plain text."""
    after: ShortString | None = None
    """When a log is sent in parts, the `end` from the response to the previous part."""


class Refusal(ApiModel):
    index: int
    cause: str


class Imported(ApiModel):
    stored: int
    duplicates: int
    refused: list[Refusal]
    end: str


@routes.add("POST", "/runs/{namespace}/{name}/messages", max_body_bytes=MAX_IMPORT_BYTES)
async def import_log(context: RequestContext, query: RunQuery, body: Import) -> Imported:
    """Import messages into a conversation. Repeating the request stores nothing twice."""
    await context.caller.require(IMPORT_MESSAGES, query.namespace)
    uid = await _conversation_uid(context, query)
    address = Address(namespace=query.namespace, name=query.name, uid=uid)
    store = context.transcripts
    written, end = await import_messages(
        store.database, store.quota, address, body.messages, body.after or ""
    )
    return Imported(
        stored=written.stored,
        duplicates=len(body.messages) - written.stored - len(written.refused),
        refused=[
            Refusal(index=index, cause=cause) for index, cause in sorted(written.refused.items())
        ],
        end=end,
    )


async def _conversation_uid(context: RequestContext, query: RunQuery) -> str:
    if query.uid:
        return query.uid
    if run := await context.find_run(query):
        return run.uid
    return str(uuid.uuid5(_UID_NAMESPACE, f"{query.namespace}/{query.name}"))
