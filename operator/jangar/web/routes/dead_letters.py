"""Listing, replaying and purging what the ingester could not read."""

from typing import Final

from pydantic import Field

from jangar.comms import subjects
from jangar.comms.bus import MAX_SUBJECT_BYTES
from jangar.transcripts.ingest.dead_letters import DeadLetter, Selection
from jangar.web.auth.access import IMPORT
from jangar.web.auth.kube_auth import Right
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import Parameters, Position, Shape, Text
from jangar.web.routing import Routes

routes: Final = Routes()


class LettersQuery(Parameters):
    namespace: Text | None = None
    """Without it, all of them, which needs the right in every namespace."""
    id: list[Position] = Field(default_factory=list, max_length=500)
    """Without one, every letter."""


class ListQuery(LettersQuery):
    limit: int = Field(default=100, ge=1, le=1_000)
    before: Position | None = None
    """The `next` of the list before."""


class ReplayQuery(LettersQuery):
    subject: str | None = Field(default=None, max_length=MAX_SUBJECT_BYTES)
    """In place of each letter's own."""


class DeadLetterList(Shape):
    dead_letters: list[DeadLetter]
    next: int | None


class Replayed(Shape):
    replayed: int
    failed: int


class Purged(Shape):
    purged: int


@routes.add("GET", "/dead-letters")
async def list_dead_letters(call: Call, query: ListQuery) -> DeadLetterList:
    """Dead letters, newest first."""
    selection = await _selection(call, "list", query)
    found = await call.store.dead_letters.newest(selection, query.limit + 1, query.before)
    letters = found[: query.limit]
    return DeadLetterList(dead_letters=letters, next=letters[-1].id if found != letters else None)


@routes.add("POST", "/dead-letters/replay")
async def replay_dead_letters(call: Call, query: ReplayQuery) -> Replayed:
    """Read dead letters again, and remove those that are then stored."""
    selection = await _selection(call, "update", query)
    if query.subject:
        if (address := subjects.parse(query.subject)) is None or address.namespace == "":
            raise ApiError(400, "subject must start with workflow.<namespace> or workflow.general")
        await call.caller.require(IMPORT, address.namespace or call.services.settings.namespace)
    replayed, failed = await call.store.dead_letters.replay(selection, query.subject)
    return Replayed(replayed=replayed, failed=failed)


@routes.add("DELETE", "/dead-letters")
async def purge_dead_letters(call: Call, query: LettersQuery) -> Purged:
    """Delete dead letters."""
    selection = await _selection(call, "delete", query)
    return Purged(purged=await call.store.dead_letters.purge(selection))


async def _selection(call: Call, verb: str, query: LettersQuery) -> Selection:
    await call.caller.require(Right(verb, "deadletters"), query.namespace)
    settings = call.services.settings
    namespaces = [query.namespace] if query.namespace else settings.namespaces or None
    with_unaddressed = query.namespace in (None, settings.namespace)
    return Selection(namespaces, with_unaddressed=with_unaddressed, ids=query.id)
