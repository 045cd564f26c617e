"""The routes for a run's inbox and its heartbeat."""

from datetime import datetime
from typing import Final

from jangar.comms.bus import BusRefused
from jangar.comms.nats import heartbeat
from jangar.comms.nats.inbox import Inbox, InboxFull, Mail, check_text, new_id
from jangar.web.auth.access import READ_RUNS, SEND_MESSAGE
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel, RequestId, RunQuery, ShortString
from jangar.web.routes.runs import get_unfinished_run
from jangar.web.routing import RouteTable

routes: Final = RouteTable()


class Letter(ApiModel):
    text: str
    id: RequestId | None = None
    """Requests with the same id send one message, so a retry is safe."""


class Posted(ApiModel):
    id: str
    uid: str
    """The run's uid."""
    accepted_at: datetime


class DeliveryQuery(RunQuery):
    id: ShortString


class Delivery(ApiModel):
    delivered_by: str | None
    """The last attempt that delivered the message to the agent, or null if none has yet."""
    run_has_ended: bool


class Heartbeat(ApiModel):
    last_seen_at: datetime | None = None
    progress: str | None = None
    percent: int | None = None


@routes.add("POST", "/runs/{namespace}/{name}/inbox", status=202, max_body_bytes=256 * 1024)
async def send(context: RequestContext, query: RunQuery, body: Letter) -> Posted:
    """Send a message to a run's agent."""
    await context.caller.require(SEND_MESSAGE, query.namespace)
    try:
        text = check_text(body.text)
    except BusRefused as error:
        raise ApiError(400, str(error)) from None
    run = await get_unfinished_run(context, query)
    if not run.has_inbox:
        raise ApiError(409, f'a run of the runtime "{run.runtime}" has no inbox')
    mail = Mail(id=body.id or new_id(), sender=(await context.caller.user()).name, text=text)
    async with context.transcripts.broker.connection() as client:
        inbox = Inbox(client, run.identity)
        try:
            if not (body.id and await inbox.has_had(body.id)):
                await inbox.post(mail)
        except InboxFull as error:
            raise ApiError(409, str(error)) from None
    return Posted(id=mail.id, uid=run.uid, accepted_at=context.services.clock.now())


@routes.add("GET", "/runs/{namespace}/{name}/inbox/{id}")
async def get_delivery(context: RequestContext, query: DeliveryQuery) -> Delivery:
    """Report whether a message has reached the agent."""
    run = await context.get_readable_run(query)
    async with context.transcripts.broker.connection() as client:
        attempt = await Inbox(client, run.identity).recipient_of(query.id)
    return Delivery(delivered_by=attempt, run_has_ended=run.is_finished)


@routes.add("GET", "/runs/{namespace}/{name}/heartbeat")
async def get_heartbeat(context: RequestContext, query: RunQuery) -> Heartbeat:
    """Get the time of the runner's last heartbeat, and the agent's last reported progress."""
    await context.caller.require(READ_RUNS, query.namespace)
    uid = query.uid or (await context.get_readable_run(query)).uid
    async with context.transcripts.broker.connection() as client:
        beat = await heartbeat.last(client, query.namespace, uid)
    if beat is None:
        return Heartbeat()
    return Heartbeat(last_seen_at=beat.at, progress=beat.progress, percent=beat.percent)
