"""The route that streams messages as they are committed, and the one that says why none come."""

import asyncio
import re
import uuid
from contextlib import suppress
from datetime import datetime
from typing import Final, Literal

from aiohttp import web
from pydantic import Field

from jangar.errors import Unavailable
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.query.probe import ANSWER_SECONDS
from jangar.transcripts.query.stored import MessageScope, StoredMessage
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel, Position, QueryModel, ShortString
from jangar.web.protocol import RESTORED_EVENT
from jangar.web.routing import RouteTable
from jangar.web.streams import EVENT_STREAM, event, event_stream

routes: Final = RouteTable()


class MessageEventsQuery(QueryModel):
    workflow_uid: ShortString | None = None
    run_id: ShortString | None = None
    channel: ShortString | None = None
    namespace: ShortString | None = None
    limit: int = Field(default=200, ge=0, le=10_000)
    """How many earlier messages to send first."""
    after: Position | None = None
    """Send everything after this cursor instead of history. Last-Event-ID takes precedence."""

    def could_match(self, message: StoredMessage) -> bool:
        """Whether the message passes the filters, ignoring permissions.

        A stream skips messages that fail this test without querying Postgres.
        """
        return (
            self.workflow_uid in (None, message.workflow_uid)
            and self.run_id in (None, message.run_id, message.workflow_uid)
            and self.channel in (None, message.channel)
            and self.namespace in (None, message.workflow_namespace)
        )


class Outages(ApiModel):
    down: list[Literal["Postgres", "NATS"]]
    """The configured servers that do not answer this replica."""


@routes.add("GET", "/outages")
async def get_outages(context: RequestContext) -> Outages:
    """Report whether Postgres or NATS is down. A stream of messages waits for either in silence."""
    postgres, nats = await asyncio.gather(
        context.transcripts.feed.probe.is_down(), _is_nats_down(context)
    )
    outages = Outages(down=[])
    if postgres:
        outages.down.append("Postgres")
    if nats:
        outages.down.append("NATS")
    return outages


@routes.add("GET", "/events", media_type=EVENT_STREAM)
async def stream_messages(context: RequestContext, query: MessageEventsQuery) -> web.StreamResponse:
    """Stream one event for each message, with the message's position as the event's id."""
    feed = context.transcripts.feed
    cursor, must_send_cursor = await _start_cursor(context, query)
    async with event_stream(context) as stream:
        if must_send_cursor:
            await stream.send(b"id: %d\n\n" % cursor)
        scope, scope_is_final = None, False
        while True:
            async with stream.tolerating_outages():
                cursor = await feed.wait(cursor, query.could_match, stream.seconds_until_keep_alive)
                head = feed.head
                if (kept := await feed.set_back(cursor)) < cursor:
                    cursor = kept
                    await stream.send(_restored_event(query, cursor, context.services.clock.now()))
                    continue
                may_have_matches = _may_match(query, feed.cached(cursor, head))
                if (
                    not scope
                    or (may_have_matches and not scope_is_final)
                    or not await context.still_allowed(scope)
                ):
                    # Compute the scope after reading the head, so that it includes any new
                    # namespace that has messages up to the head.
                    scope = await _scope(context, query)
                async with stream.building():
                    messages, cursor = await feed.read(scope, cursor, head)
                # Once the requested conversation has been found, its namespace cannot change.
                scope_is_final |= bool(messages and scope.uid)
                events = [b"".join(map(_message_event, messages))] if messages else []
                # A client that does not read must hold only the bytes, and an idle one nothing.
                del messages
                await stream.send(*events)
                del events
    return stream.response


async def _is_nats_down(context: RequestContext) -> bool:
    try:
        with suppress(NotConfigured):
            async with asyncio.timeout(ANSWER_SECONDS):
                await context.transcripts.broker.last_sequence()
    except (Unavailable, TimeoutError):
        return True
    return False


def _may_match(query: MessageEventsQuery, recent: list[StoredMessage] | None) -> bool:
    return recent is None or any(map(query.could_match, recent))


def _message_event(message: StoredMessage) -> bytes:
    return b"id: %d\ndata: %b\n\n" % (message.position, message.encoded)


def _restored_event(query: MessageEventsQuery, cursor: int, now: datetime) -> bytes:
    """Its data is a message, so that a client which ignores the event's name still shows it."""
    note = StoredMessage.note(
        "The database was put back to an older copy. Messages that you have already had may come "
        "again, with the same id.",
        now,
        cursor,
        id=uuid.uuid4(),
        workflow_namespace=query.namespace or "",
        workflow_name="",
        workflow_uid=query.workflow_uid or "",
        attrs={RESTORED_EVENT: True},
    )
    return b"id: %d\n%b" % (cursor, event(RESTORED_EVENT, note.model_dump_json()))


async def _start_cursor(context: RequestContext, query: MessageEventsQuery) -> tuple[int, bool]:
    """Returns the cursor to start from, and whether it must be sent as an event of its own.

    It must if the history is empty. Otherwise a client that disconnects before the first message
    would have no id to resume from.
    """
    last_event_id = context.request.headers.get("Last-Event-ID")
    if last_event_id and not re.fullmatch(r"[0-9]{1,18}", last_event_id):
        raise ApiError(400, "Last-Event-ID is not the id of an event of this stream")
    if (cursor := int(last_event_id) if last_event_id else query.after) is None:
        scope = await _scope(context, query)
        start = await context.transcripts.feed.history_start(scope, query.limit)
        return start.cursor, start.is_empty
    # A browser does not reconnect after an error status, so a resumed stream is opened even during
    # an outage.
    with suppress(Unavailable):
        await _scope(context, query)
    context.transcripts.database.require_configured()
    return cursor, False


async def _scope(context: RequestContext, query: MessageEventsQuery) -> MessageScope:
    return await context.message_scope(
        query.namespace, uid=query.workflow_uid, run_id=query.run_id, channel=query.channel
    )
