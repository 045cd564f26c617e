"""The routes that read messages: pages, full content, search and the list of conversations."""

from contextlib import AbstractAsyncContextManager
from typing import Final, Self
from uuid import UUID

from aiohttp import web
from pydantic import Field, model_validator

from jangar.comms.message import GENERAL_CHANNEL
from jangar.errors import Unavailable
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.query.conversations import Conversation, ListToken
from jangar.transcripts.query.pages import Page, Pages, PageToken
from jangar.transcripts.query.search import Hits, search
from jangar.transcripts.store.words import MAX_QUERY_CHARACTERS, WordQuery
from jangar.web.context import RequestContext
from jangar.web.conversations import runs_named, with_states
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel, Position, QueryModel, RunQuery, ShortString
from jangar.web.routing import RouteTable
from jangar.web.runs.views import RunDetail
from jangar.web.streams import download, send_whole

routes: Final = RouteTable()
_TEXT: Final = "text/plain"


class PageQuery(QueryModel):
    before: ShortString | None = None
    """The `older` of a page, to get the page before it."""
    after: ShortString | None = None
    """The `newer` of a page, to get the page after it, or `start` for the first page."""
    around: UUID | None = None
    """The `id` of a message, to get the page that has it in the middle."""
    limit: int = Field(default=200, ge=1, le=1_000)

    @model_validator(mode="after")
    def _has_one_anchor(self) -> Self:
        if sum(anchor is not None for anchor in (self.before, self.after, self.around)) > 1:
            raise ValueError("give only one of before, after and around")
        return self


class RunPageQuery(RunQuery, PageQuery):
    pass


class MessageQuery(QueryModel):
    id: UUID


class RunMessageQuery(RunQuery, MessageQuery):
    pass


class SearchOptions(QueryModel):
    namespace: ShortString | None = None
    workflow_uid: ShortString | None = None
    channel: ShortString | None = None
    limit: int = Field(default=50, ge=1, le=200)
    before: Position | None = None
    """The `next` of the previous response."""


class SearchQuery(SearchOptions):
    q: str = Field(max_length=MAX_QUERY_CHARACTERS)
    """Words, "a phrase", a prefix*, a run's name or a pasted error."""


class SearchText(ApiModel):
    text: str = Field(max_length=MAX_QUERY_CHARACTERS)
    """What `q` is to `GET /search`."""


class ConversationsQuery(QueryModel):
    namespace: ShortString | None = None
    name: ShortString | None = None
    """Parts of the name, in any case, with spaces between them."""
    limit: int = Field(default=200, ge=1, le=1_000)
    before: ShortString | None = None
    """The `next` of the previous response."""


class ConversationList(ApiModel):
    conversations: list[Conversation]
    next: str | None
    """Pass it as `before` to get more."""


class Ingestion(ApiModel):
    catching_up: bool | None
    """Whether the stream has messages that are not yet in Postgres. Null if that is unknown."""


@routes.add("GET", "/runs/{namespace}/{name}/messages")
async def list_messages(context: RequestContext, query: RunPageQuery) -> Page:
    """Get a page of a run's conversation, oldest first."""
    run = await context.get_readable_run(query)
    pages = await _run_pages(context, run)
    async with _turn_for_page(context):
        if query.before:
            return await _read_page(pages, query)
        return await context.services.gaps.read(run, lambda: _read_page(pages, query))


@routes.add("GET", "/runs/{namespace}/{name}/messages/{id}/content", media_type=_TEXT)
async def get_content(context: RequestContext, query: RunMessageQuery) -> web.StreamResponse:
    """Get the full content of a long message."""
    pages = await _run_pages(context, await context.get_readable_run(query))
    return await _content_response(context, pages, query.id)


@routes.add("GET", "/channels/general/messages")
async def list_general_messages(context: RequestContext, query: PageQuery) -> Page:
    """Get a page of the general channel, oldest first."""
    pages = await _general_pages(context)
    async with _turn_for_page(context):
        return await _read_page(pages, query)


@routes.add("GET", "/channels/general/messages/{id}/content", media_type=_TEXT)
async def get_general_content(context: RequestContext, query: MessageQuery) -> web.StreamResponse:
    """Get the full content of a long message on the general channel."""
    return await _content_response(context, await _general_pages(context), query.id)


@routes.add("GET", "/search")
async def search_messages(context: RequestContext, query: SearchQuery) -> Hits:
    """Find the messages that contain every word, newest first."""
    return await _search(context, query, query.q)


@routes.add("POST", "/search/text", max_body_bytes=128 * 1024)
async def search_long_text(context: RequestContext, query: SearchOptions, body: SearchText) -> Hits:
    """Search for a text that is too long for a URL."""
    return await _search(context, query, body.text)


@routes.add("GET", "/conversations")
async def list_conversations(
    context: RequestContext, query: ConversationsQuery
) -> ConversationList:
    """List stored conversations, the most recently active first."""
    namespaces = await context.readable_namespaces(query.namespace)
    token = ListToken.parse(query.before) if query.before else None
    page = await context.transcripts.conversations.recent(
        namespaces, query.limit, (query.name or "").split(), token
    )
    return ConversationList(
        conversations=await with_states(context, page.conversations),
        next=str(page.next) if page.next else None,
    )


@routes.add("GET", "/ingestion")
async def get_ingestion(context: RequestContext) -> Ingestion:
    """Report whether Postgres is behind the NATS stream."""
    try:
        return Ingestion(catching_up=await context.transcripts.is_catching_up())
    except (NotConfigured, Unavailable):
        return Ingestion(catching_up=None)


async def _search(context: RequestContext, options: SearchOptions, text: str) -> Hits:
    scope = await context.message_scope(
        options.namespace, uid=options.workflow_uid, channel=options.channel
    )
    words = WordQuery.parse(text)
    found = await search(context.transcripts.database, scope, words, options.limit, options.before)
    if options.before is None and scope.uid is None and scope.channel is None:
        found.runs = await runs_named(context, scope.namespaces, text)
    return found


async def _run_pages(context: RequestContext, run: RunDetail) -> Pages:
    return Pages(
        context.transcripts.database, await context.message_scope(run.namespace, uid=run.uid)
    )


async def _general_pages(context: RequestContext) -> Pages:
    return Pages(context.transcripts.database, await context.message_scope(channel=GENERAL_CHANNEL))


def _turn_for_page(context: RequestContext) -> AbstractAsyncContextManager[None]:
    shares = context.services.shares
    return shares.building(shares.pages, context.team)


async def _read_page(pages: Pages, query: PageQuery) -> Page:
    if query.around:
        if page := await pages.around(query.around, query.limit):
            return page
        raise _message_not_found(query.around)
    if query.after:
        return await pages.after(PageToken.parse(query.after), query.limit)
    return await pages.before(PageToken.parse(query.before) if query.before else None, query.limit)


async def _content_response(
    context: RequestContext, pages: Pages, message_id: UUID
) -> web.StreamResponse:
    shares = context.services.shares
    async with shares.building(shares.answers, context.team):
        if (message := await pages.find(message_id)) is None:
            raise _message_not_found(message_id)
        key, namespace = message.content_key, message.workflow_namespace
        text = b"" if key is not None else (await pages.full_content(message)).encode()
        del message
    if key is None:
        return await send_whole(context, text, _TEXT)
    return await download(context, namespace, key, {"Content-Type": f"{_TEXT}; charset=utf-8"})


def _message_not_found(message_id: UUID) -> ApiError:
    return ApiError(404, f"there is no message {message_id} here: it may have expired")
