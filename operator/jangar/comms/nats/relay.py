"""The operator's relay, which forwards JetStream calls for clients with few permissions.

jangar.relay.<the call's own subject>      a call to a consumer
jangar.relay.objects.<bucket>.<owner>      a read of one owner's objects

NATS answers a pull or an acknowledgement with an empty message, on whatever subject the caller
names for the reply. An empty message is also a valid request to delete a stream. So such a client
may not call a consumer directly, and the relay refuses any reply subject outside `_INBOX`.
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
GET: Final = "$JS.API.DIRECT.GET"
OBJECTS: Final = "objects"
#: The most that one read of objects returns.
OBJECT_BATCH: Final = {"batch": 1000, "max_bytes": 4 * 2**20}

_CALLS: Final = (CREATE, INFO, NEXT, ACK)
#: Only these settings are forwarded, because a push consumer would also send its heartbeats to a
#: subject that the caller chooses.
_PULL_CONSUMER_SETTINGS: Final = (
    *("name", "durable_name", "filter_subject", "deliver_policy", "inactive_threshold"),
    *("ack_policy", "ack_wait", "max_ack_pending"),
)


def relayed(subject: str) -> str:
    return f"{PREFIX}.{subject}"


async def open_relay(client: Client) -> None:
    """Forwards calls for as long as `client` is connected.

    NATS has already checked that the caller may use the consumer or the objects that a call names.
    """

    async def forward(message: Msg) -> None:
        subject, reply = message.subject.removeprefix(f"{PREFIX}."), message.reply
        call = next((each for each in _CALLS if subject.startswith(f"{each}.")), None)
        if call and (reply.startswith(f"{REPLIES}.") or (call == ACK and not reply)):
            body = _as_pull_consumer_request(message.data) if call == CREATE else message.data
            await client.publish(subject, body, reply)
        elif reply.startswith(f"{REPLIES}.") and (read := _as_read(subject, message.data)):
            await client.publish(*read, reply)

    await client.subscribe(relayed(">"), queue="jangar", cb=forward)


def _as_read(subject: str, request: bytes) -> tuple[str, bytes] | None:
    """Returns the subject and body of a read, if it asks only for the objects that `subject` names.

    NATS itself can allow a read only for a whole bucket.
    """
    with suppress(ValueError, RecursionError):
        match subject.split(".", 2), json.loads(request):
            case [call, bucket, owner], {"seq": int(seq), "next_by_subj": str(wanted)}:
                is_literal = {bucket, *owner.split(".")}.isdisjoint("*>")
                own = (f"$O.{bucket}.{part}.{owner}" for part in "CM")
                if call == OBJECTS and is_literal and wanted in own:
                    body = {"seq": seq, "next_by_subj": wanted, **OBJECT_BATCH}
                    return f"{GET}.OBJ_{bucket}", json.dumps(body).encode()
    return None


def _as_pull_consumer_request(request: bytes) -> bytes:
    """Removes the unsafe settings from a request to create a consumer.

    An invalid request becomes `{}`, which NATS refuses.
    """
    with suppress(ValueError, RecursionError):
        match json.loads(request):
            case {"stream_name": str(stream), "config": dict(requested)}:
                config = {
                    name: requested[name] for name in _PULL_CONSUMER_SETTINGS if name in requested
                }
                return json.dumps({"stream_name": stream, "config": config}).encode()
    return b"{}"
