"""Reads a stream's messages in batches, with no consumer."""

import json
from typing import NamedTuple

from nats.aio.client import Client
from nats.aio.msg import Msg

from jangar.comms.nats import relay
from jangar.comms.nats.connection import ACK_SECONDS


class Batch(NamedTuple):
    messages: list[Msg]
    #: 204 after some messages, 404 if there are none, and anything else if the read failed.
    status: str
    is_last: bool

    @property
    def has_failed(self) -> bool:
        return self.status not in ("204", "404")

    @property
    def next_seq(self) -> int:
        return int((self.messages[-1].headers or {})["Nats-Sequence"]) + 1


async def read_batch(client: Client, request_subject: str, subject: str, seq: int) -> Batch:
    """Returns the first messages on `subject` from `seq` on."""
    request = json.dumps({"seq": seq, "next_by_subj": subject, **relay.OBJECT_BATCH}).encode()
    replies, messages = await client.subscribe(client.new_inbox()), []
    try:
        await client.publish(request_subject, request, replies.subject)
        while "Status" not in (
            headers := (reply := await replies.next_msg(ACK_SECONDS)).headers or {}
        ):
            messages.append(reply)
    finally:
        if client.is_connected:
            await replies.unsubscribe()
    is_last = not messages or headers.get("Nats-Num-Pending", "0") == "0"
    return Batch(messages, headers["Status"], is_last)
