"""Writing to a run, and hearing whether it is alive."""

from datetime import datetime
from typing import Final

from pydantic import Field

from jangar.comms.bus import BusRefused
from jangar.comms.nats import heartbeat
from jangar.comms.nats.inbox import Inbox, InboxFull, Mail, check_text, new_id
from jangar.web.auth.access import READ, STEER
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import RunAddress, Shape, Text
from jangar.web.routes.runs import unfinished_run
from jangar.web.routing import Routes

routes: Final = Routes()


class Letter(Shape):
    text: str
    id: str | None = Field(default=None, pattern=r"^[A-Za-z0-9-]{8,64}$")
    """The same id within two minutes is the same message, so a request can be repeated."""


class Posted(Shape):
    id: str
    uid: str
    """The run's."""


class MailAddress(RunAddress):
    id: Text


class Delivery(Shape):
    delivered_by: str | None
    """The attempt that handed it to the agent."""
    run_has_ended: bool


class Heartbeat(Shape):
    last_seen_at: datetime | None = None
    progress: str | None = None
    percent: int | None = None


@routes.add("POST", "/runs/{namespace}/{name}/inbox", status=202, max_body_bytes=256 * 1024)
async def send(call: Call, query: RunAddress, body: Letter) -> Posted:
    """Send a message to a run's agent."""
    await call.caller.require(STEER, query.namespace)
    try:
        text = check_text(body.text)
    except BusRefused as error:
        raise ApiError(400, str(error)) from None
    run = await unfinished_run(call, query)
    if not run.has_inbox:
        raise ApiError(409, f'a run of the runtime "{run.runtime}" has no inbox')
    mail = Mail(id=body.id or new_id(), sender=(await call.caller.user()).name, text=text)
    async with call.store.broker.connection() as client:
        try:
            await Inbox(client, run.identity).post(mail)
        except InboxFull as error:
            raise ApiError(409, str(error)) from None
    return Posted(id=mail.id, uid=run.uid)


@routes.add("GET", "/runs/{namespace}/{name}/inbox/{id}")
async def get_delivery(call: Call, query: MailAddress) -> Delivery:
    """Whether a message has reached the agent."""
    run = await call.readable_run(query)
    async with call.store.broker.connection() as client:
        taker = await Inbox(client, run.identity).taker_of(query.id)
    return Delivery(delivered_by=taker, run_has_ended=run.is_finished)


@routes.add("GET", "/runs/{namespace}/{name}/heartbeat")
async def get_heartbeat(call: Call, query: RunAddress) -> Heartbeat:
    """When a run's runner was last seen, and the progress that its agent last told."""
    await call.caller.require(READ, query.namespace)
    uid = query.uid or (await call.readable_run(query)).uid
    async with call.store.broker.connection() as client:
        beat = await heartbeat.last(client, query.namespace, uid)
    if beat is None:
        return Heartbeat()
    return Heartbeat(last_seen_at=beat.at, progress=beat.progress, percent=beat.percent)
