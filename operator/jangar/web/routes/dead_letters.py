"""The routes that list, replay and purge dead letters: messages that could not be stored."""

from typing import Final

from pydantic import Field

from jangar.comms import subjects
from jangar.comms.bus import MAX_SUBJECT_BYTES
from jangar.transcripts.ingest.dead_letters import DeadLetter, Selection
from jangar.web.auth.access import IMPORT_MESSAGES
from jangar.web.auth.kube_auth import Permission
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel, Position, QueryModel, ShortString
from jangar.web.routing import RouteTable

routes: Final = RouteTable()


class DeadLetterQuery(QueryModel):
    namespace: ShortString | None = None
    """If omitted, all namespaces. That needs the permission in every namespace."""
    id: list[Position] = Field(default_factory=list, max_length=500)
    """If omitted, every dead letter."""


class DeadLetterListQuery(DeadLetterQuery):
    limit: int = Field(default=100, ge=1, le=1_000)
    before: Position | None = None
    """The `next` of the previous response."""


class ReplayQuery(DeadLetterQuery):
    subject: str | None = Field(default=None, max_length=MAX_SUBJECT_BYTES)
    """The subject to use instead of each dead letter's own."""


class DeadLetterList(ApiModel):
    dead_letters: list[DeadLetter]
    next: int | None


class Replayed(ApiModel):
    replayed: int
    failed: int


class Purged(ApiModel):
    purged: int


@routes.add("GET", "/dead-letters")
async def list_dead_letters(context: RequestContext, query: DeadLetterListQuery) -> DeadLetterList:
    """List dead letters, newest first."""
    selection = await _authorized_selection(context, "list", query)
    found = await context.transcripts.dead_letters.newest(selection, query.limit + 1, query.before)
    letters = found[: query.limit]
    return DeadLetterList(dead_letters=letters, next=letters[-1].id if found != letters else None)


@routes.add("POST", "/dead-letters/replay")
async def replay_dead_letters(context: RequestContext, query: ReplayQuery) -> Replayed:
    """Parse dead letters again, and delete those that could be stored."""
    selection = await _authorized_selection(context, "update", query)
    if query.subject:
        if (address := subjects.parse(query.subject)) is None or address.namespace == "":
            raise ApiError(400, "subject must start with workflow.<namespace> or workflow.general")
        await context.caller.require(
            IMPORT_MESSAGES, address.namespace or context.services.settings.namespace
        )
        if address.namespace:
            await context.transcripts.quota.require_room(address.namespace)
    replayed, failed = await context.transcripts.dead_letters.replay(selection, query.subject)
    return Replayed(replayed=replayed, failed=failed)


@routes.add("DELETE", "/dead-letters")
async def purge_dead_letters(context: RequestContext, query: DeadLetterQuery) -> Purged:
    """Delete dead letters."""
    selection = await _authorized_selection(context, "delete", query)
    return Purged(purged=await context.transcripts.dead_letters.purge(selection))


async def _authorized_selection(
    context: RequestContext, verb: str, query: DeadLetterQuery
) -> Selection:
    await context.caller.require(Permission(verb, "deadletters"), query.namespace)
    settings = context.services.settings
    namespaces = [query.namespace] if query.namespace else settings.namespaces or None
    with_unaddressed = query.namespace in (None, settings.namespace)
    return Selection(namespaces, with_unaddressed=with_unaddressed, ids=query.id)
