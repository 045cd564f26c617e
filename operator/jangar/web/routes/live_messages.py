"""Messages as an event stream: history, then each one as it is committed."""

import re
from contextlib import suppress
from typing import Final

from aiohttp import web
from pydantic import Field

from jangar.errors import Unavailable
from jangar.transcripts.query.stored import MessageScope, StoredMessage, newest_position
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import Parameters, Position, Text
from jangar.web.routing import Routes
from jangar.web.streams import EVENT_STREAM, event_stream

routes: Final = Routes()


class EventsQuery(Parameters):
    workflow_uid: Text | None = None
    run_id: Text | None = None
    channel: Text | None = None
    namespace: Text | None = None
    limit: int = Field(default=200, ge=0, le=10_000)
    """How many messages of history."""
    after: Position | None = None
    """In place of history, all after this cursor. The header Last-Event-ID wins over it."""

    def may_select(self, message: StoredMessage) -> bool:
        """If the caller has the right. Others' messages then cost a stream no query."""
        return (
            self.workflow_uid in (None, message.workflow_uid)
            and self.run_id in (None, message.run_id, message.workflow_uid)
            and self.channel in (None, message.channel)
            and self.namespace in (None, message.workflow_namespace)
        )


@routes.add("GET", "/events", media=EVENT_STREAM)
async def stream_messages(call: Call, query: EventsQuery) -> web.StreamResponse:
    """One event for each message, with its position as the id."""
    feed, database = call.store.feed, call.store.database
    cursor, is_quiet = await _start(call, query)
    async with event_stream(call) as stream:
        if is_quiet:  # Or a client that lost the stream now would have nowhere to resume from.
            await stream.send(b"id: %d\n\n" % cursor)
        scope, is_settled = None, False
        while True:
            async with stream.through_outages():
                cursor = await feed.wait(cursor, query.may_select, stream.patience)
                if feed.head < cursor and (last := await newest_position(database)) < cursor:
                    cursor = last  # The database was restored, and gives out these positions again.
                    await stream.send(b"id: %d\n\n" % cursor)
                head = feed.head
                news = feed.recall(cursor, head)
                is_news = news is None or any(map(query.may_select, news))
                if not scope or (is_news and not is_settled) or not await call.still_allows(scope):
                    # It is worked out after the head, so that it covers a namespace that is new.
                    scope = await _scope(call, query)
                messages, cursor = await feed.read(scope, cursor, head)
                is_settled |= bool(messages and scope.uid)  # Its conversation has been found.
                events = (b"id: %d\ndata: %b\n\n" % (m.position, m.encoded) for m in messages)
                await stream.send(*events)
    return stream.response


async def _start(call: Call, query: EventsQuery) -> tuple[int, bool]:
    """The cursor to start from, and whether it is news to the client that no message will carry."""
    last_seen = call.request.headers.get("Last-Event-ID")
    if last_seen and not re.fullmatch(r"[0-9]{1,18}", last_seen):
        raise ApiError(400, "Last-Event-ID is not the id of an event of this stream")
    if (cursor := int(last_seen) if last_seen else query.after) is None:
        history = await call.store.feed.history(await _scope(call, query), query.limit)
        return history.cursor, history.is_empty
    # A browser never tries again after an error status, so a resumed stream opens in an outage.
    with suppress(Unavailable):
        await _scope(call, query)
    call.store.database.require_configured()
    return cursor, False


async def _scope(call: Call, query: EventsQuery) -> MessageScope:
    return await call.scope(
        query.namespace, uid=query.workflow_uid, run_id=query.run_id, channel=query.channel
    )
