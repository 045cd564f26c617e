"""Calls to a JetStream consumer, passed on by the operator for clients with limited credentials.

jangar.relay.<the call's own subject>

NATS answers a pull or an acknowledgement with an empty message, on whatever subject the caller
names for the reply. An empty message is also a valid request to delete a stream. So such a client
may not reach a consumer itself, and the relay has the answers sent only to reply subjects.
"""

import json
from contextlib import suppress
from typing import Final

from nats.aio.client import Client
from nats.aio.msg import Msg

from jangar.comms.auth.creds import REPLIES

PREFIX: Final = "jangar.relay"
CREATE: Final = "$JS.API.CONSUMER.CREATE"
INFO: Final = "$JS.API.CONSUMER.INFO"
NEXT: Final = "$JS.API.CONSUMER.MSG.NEXT"
ACK: Final = "$JS.ACK"

_CALLS: Final = (CREATE, INFO, NEXT, ACK)
#: A consumer that pushes would send its heartbeats to a subject of the caller's choice too.
_OF_A_PULL_CONSUMER: Final = (
    *("name", "durable_name", "filter_subject", "deliver_policy", "inactive_threshold"),
    *("ack_policy", "ack_wait", "max_ack_pending"),
)


def relayed(subject: str) -> str:
    return f"{PREFIX}.{subject}"


async def open_relay(client: Client) -> None:
    """For as long as `client` is connected. Whose consumer a call is for, NATS has checked."""

    async def pass_on(message: Msg) -> None:
        subject, reply = message.subject.removeprefix(f"{PREFIX}."), message.reply
        call = next((each for each in _CALLS if subject.startswith(f"{each}.")), None)
        if call and (reply.startswith(f"{REPLIES}.") or (call == ACK and not reply)):
            body = _for_pulling(message.data) if call == CREATE else message.data
            await client.publish(subject, body, reply)

    await client.subscribe(relayed(">"), queue="jangar", cb=pass_on)


def _for_pulling(request: bytes) -> bytes:
    """A request for a consumer, with only what is safe. NATS refuses `{}`."""
    with suppress(ValueError, RecursionError):
        match json.loads(request):
            case {"stream_name": str(stream), "config": dict(asked)}:
                config = {name: asked[name] for name in _OF_A_PULL_CONSUMER if name in asked}
                return json.dumps({"stream_name": stream, "config": config}).encode()
    return b"{}"
