"""The route that ingests a namespace's messages again."""

from typing import Final

from pydantic import Field

from jangar.web.auth.access import IMPORT_MESSAGES
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel, QueryModel, RunQuery, ShortString
from jangar.web.routing import RouteTable

routes: Final = RouteTable()


class StreamReplayQuery(QueryModel):
    namespace: ShortString | None = None
    """If omitted, all namespaces. That needs the permission in every namespace."""
    name: ShortString | None = None
    """Only this run. Its event artifacts are then read too."""
    uid: ShortString | None = None
    """Selects one run, if several have had this name."""
    start: int = Field(default=1, ge=1, le=2**62)
    """The `next` of the previous response."""


class StreamReplayed(ApiModel):
    read: int
    """How many messages were read from the stream."""
    stored: int
    """How many messages Postgres lacked."""
    next: int | None
    """Pass it as `start` to go on. It is null at the end of the stream."""


@routes.add("POST", "/replay")
async def replay_messages(context: RequestContext, query: StreamReplayQuery) -> StreamReplayed:
    """Store what the stream has of a namespace's conversations and Postgres lacks."""
    await context.caller.require(IMPORT_MESSAGES, query.namespace)
    run = None
    if query.name:
        if not query.namespace:
            raise ApiError(400, "name needs a namespace")
        run = await context.get_readable_run(
            RunQuery(namespace=query.namespace, name=query.name, uid=query.uid)
        )
    transcripts = context.transcripts
    step = await transcripts.replay(query.namespace, run.uid if run else query.uid, query.start)
    stored = step.stored
    if run and step.next is None:
        stored += await transcripts.restore_from_artifacts(run.identity)
    return StreamReplayed(read=step.read, stored=stored, next=step.next)
