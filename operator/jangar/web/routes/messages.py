"""Reading what was said: pages, whole messages, search, and the list of conversations."""

from typing import Final, Self
from uuid import UUID

from aiohttp import web
from pydantic import Field, model_validator

from jangar.comms.message import GENERAL_CHANNEL
from jangar.errors import Unavailable
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.query.conversations import Conversation
from jangar.transcripts.query.pages import Bookmark, Page, Pages
from jangar.transcripts.query.search import Hits, search
from jangar.transcripts.store.words import MAX_QUERY_CHARACTERS, WordQuery
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import Parameters, Position, RunAddress, Shape, Text
from jangar.web.routing import Routes
from jangar.web.streams import download

routes: Final = Routes()
_TEXT: Final = "text/plain"


class PageQuery(Parameters):
    before: Text | None = None
    """A page's `older`."""
    after: Text | None = None
    """A page's `newer`, or `start`."""
    around: UUID | None = None
    """A message's `id`."""
    limit: int = Field(default=200, ge=1, le=1_000)

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if sum(place is not None for place in (self.before, self.after, self.around)) > 1:
            raise ValueError("give only one of before, after and around")
        return self


class RunPageQuery(RunAddress, PageQuery):
    pass


class MessageQuery(Parameters):
    id: UUID


class RunMessageQuery(RunAddress, MessageQuery):
    pass


class SearchQuery(Parameters):
    q: str = Field(max_length=MAX_QUERY_CHARACTERS)
    """Words, "a phrase" or a prefix*."""
    namespace: Text | None = None
    workflow_uid: Text | None = None
    channel: Text | None = None
    limit: int = Field(default=50, ge=1, le=200)
    before: Position | None = None
    """The `next` of the hits before."""


class ConversationsQuery(Parameters):
    namespace: Text | None = None
    limit: int = Field(default=200, ge=1, le=1_000)


class ConversationList(Shape):
    conversations: list[Conversation]


class Ingestion(Shape):
    catching_up: bool | None
    """The stream holds messages that Postgres does not. Null if NATS cannot say."""


@routes.add("GET", "/runs/{namespace}/{name}/messages")
async def list_messages(call: Call, query: RunPageQuery) -> Page:
    """A page of a run's conversation, oldest first."""
    return await _page(await _of_run(call, query), query)


@routes.add("GET", "/runs/{namespace}/{name}/messages/{id}/content", media=_TEXT)
async def get_content(call: Call, query: RunMessageQuery) -> web.StreamResponse:
    """The whole of a long message."""
    return await _content(call, await _of_run(call, query), query.id)


@routes.add("GET", "/channels/general/messages")
async def list_general_messages(call: Call, query: PageQuery) -> Page:
    """A page of the general channel, oldest first."""
    return await _page(await _of_general_channel(call), query)


@routes.add("GET", "/channels/general/messages/{id}/content", media=_TEXT)
async def get_general_content(call: Call, query: MessageQuery) -> web.StreamResponse:
    """The whole of a long message on the general channel."""
    return await _content(call, await _of_general_channel(call), query.id)


@routes.add("GET", "/search")
async def search_messages(call: Call, query: SearchQuery) -> Hits:
    """Messages that hold every word, newest first."""
    scope = await call.scope(query.namespace, uid=query.workflow_uid, channel=query.channel)
    return await search(
        call.store.database, scope, WordQuery.parse(query.q), query.limit, query.before
    )


@routes.add("GET", "/conversations")
async def list_conversations(call: Call, query: ConversationsQuery) -> ConversationList:
    """Stored conversations, the last active first."""
    namespaces = await call.namespaces(query.namespace)
    recent = await call.store.conversations.recent(namespaces, query.limit)
    return ConversationList(conversations=recent)


@routes.add("GET", "/ingestion")
async def get_ingestion(call: Call) -> Ingestion:
    """Whether the store is behind the stream."""
    broker = call.store.broker
    try:
        return Ingestion(catching_up=not await broker.has_ingested(await broker.last_sequence()))
    except (NotConfigured, Unavailable):
        return Ingestion(catching_up=None)


async def _of_run(call: Call, address: RunAddress) -> Pages:
    run = await call.readable_run(address)
    return Pages(call.store.database, await call.scope(run.namespace, uid=run.uid))


async def _of_general_channel(call: Call) -> Pages:
    return Pages(call.store.database, await call.scope(channel=GENERAL_CHANNEL))


async def _page(pages: Pages, query: PageQuery) -> Page:
    if query.around:
        if page := await pages.around(query.around, query.limit):
            return page
        raise _no_such_message(query.around)
    if query.after:
        return await pages.after(Bookmark.parse(query.after), query.limit)
    return await pages.before(Bookmark.parse(query.before) if query.before else None, query.limit)


async def _content(call: Call, pages: Pages, message_id: UUID) -> web.StreamResponse:
    if (message := await pages.find(message_id)) is None:
        raise _no_such_message(message_id)
    if (key := message.content_key) is None:
        return web.Response(text=await pages.whole_content(message))
    headers = {"Content-Type": f"{_TEXT}; charset=utf-8"}
    return await download(call, message.workflow_namespace, key, headers)


def _no_such_message(message_id: UUID) -> ApiError:
    return ApiError(404, f"there is no message {message_id} here: it may have expired")
