"""A run's inbox: mail waits in a stream until an attempt has handed it to the agent.

jangar.inbox.<namespace>.<uid>           the mail that is waiting
jangar.receipt.<namespace>.<uid>.<id>    which attempts delivered a mail
"""

import asyncio
import json
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, Final, Literal, Self

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms import subjects
from jangar.comms.bus import BusError, BusRefused, Denied
from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.message import Message, message_id
from jangar.comms.nats.connection import ACK_SECONDS, bus_errors
from jangar.comms.nats.room import MIB, is_stream_full, usage_of
from jangar.comms.nats.rpc import run_address
from jangar.comms.nats.server_replies import is_server_reply
from jangar.comms.nats.shares import Share, purge_excess
from jangar.comms.nats.streams import create_if_absent, ensure_stream

MAX_TEXT_BYTES: Final = 32 * 1024
MAX_WAITING: Final = 100
#: Attributes of conversation messages: `FROM` names a mail's sender, and `DELIVERED` is set on its
#: delivery receipt.
FROM: Final = "from"
DELIVERED: Final = "delivered"

MAIL: Final = "jangar.inbox"
RECEIPTS: Final = "jangar.receipt"
STREAM_NAME: Final = "jangar-inbox"
STREAM: Final = api.StreamConfig(
    name=STREAM_NAME,
    description="Messages on their way to Jangar's agents",
    subjects=[f"{MAIL}.>", f"{RECEIPTS}.>"],
    retention=api.RetentionPolicy.WORK_QUEUE,
    discard=api.DiscardPolicy.NEW,
    discard_new_per_subject=True,
    max_msgs_per_subject=MAX_WAITING,
    max_age=7 * 24 * 3600,
    max_bytes=128 * 2**20,
    max_msg_size=8 * MAX_TEXT_BYTES,
    duplicate_window=120,
    allow_direct=True,
)
#: These two hold for each namespace once the stream is half full. An agent writes its own receipts.
RECEIPT_SHARE: Final = Share(RECEIPTS, messages=50_000, bytes=8 * MIB)
MAX_WAITING_IN_NAMESPACE: Final = 100
_FULL: Final = 10077
#: How long to wait for the operator's relay before trying once more.
_RELAY_SECONDS: Final = 3
#: Mail that a killed attempt did not acknowledge is redelivered after this long.
_ACK_WAIT_SECONDS: Final = 15


def new_id() -> str:
    return uuid.uuid4().hex[:12]


class InboxFull(BusRefused):
    pass


@dataclass(frozen=True, slots=True, kw_only=True)
class Mail:
    id: str = field(default_factory=new_id)
    sender: str
    text: str
    via: Literal["api", "comment", "ask", "bridge"] = "api"
    #: Where a reply goes: the asking run's uid, or a bridge's channel.
    reply_to: str | None = None
    #: An id that a bridge chose, which is sent back with the reply.
    thread: str | None = None
    #: When the asker stops waiting, in seconds since 1970.
    expires_at: float | None = None

    def encode(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @classmethod
    def decode(cls, data: bytes) -> Self | None:
        """Returns None if the data is not a valid mail."""
        with suppress(ValueError, TypeError, LookupError, RecursionError):
            body = json.loads(data)
            mail = cls(**{name: body[name] for name in cls.__slots__ if name in body})
            texts = (mail.id, mail.sender, mail.text, mail.reply_to or "", mail.thread or "")
            if all(type(text) is str for text in texts) and (mail.expires_at or 0) >= 0:
                return mail
        return None


def check_text(text: str) -> str:
    if not text.strip():
        raise BusRefused("the text is empty")
    if (size := len(text.encode(errors="replace"))) > MAX_TEXT_BYTES:
        raise BusRefused(f"the text has {size} bytes, and the limit is {MAX_TEXT_BYTES}")
    return text


class Inbox:
    """One run's inbox. Each method raises `BusError` if a call to NATS fails."""

    def __init__(self, client: Client, run: RunIdentity, clock: Clock = SYSTEM_CLOCK) -> None:
        self._client, self._run, self._clock = client, run, clock
        self._js = client.jetstream(timeout=ACK_SECONDS)
        self._address = run_address(run["namespace"], run["uid"])

    async def post(self, mail: Mail) -> None:
        """Adds mail to the inbox.

        It is published to the conversation first, so that no agent gets a message that people
        cannot see.
        """
        check_text(mail.text)
        await ensure_stream(self._js)
        attrs = {FROM: mail.sender, "via": mail.via}
        await self._publish_to_conversation(
            mail, role="user", kind="message", content=mail.text, attrs=attrs
        )
        try:
            await self._enqueue(mail)
        except InboxFull as error:
            with suppress(BusError):
                await self._publish_to_conversation(
                    mail, role="system", kind="error", content=f"Not sent: {error}"
                )
            raise

    async def take(self, wait: float) -> Msg | None:
        """Returns the oldest mail, if any. It is redelivered unless it is passed to `settle`."""
        consumer = await self._consumer()
        pull_options = {"batch": 1} | (
            {"expires": int(wait * 1e9)} if wait > 0.01 else {"no_wait": True}
        )
        # The library's `fetch` would buffer a late message, where no other attempt could get it.
        with bus_errors("read the inbox"):
            replies = await self._client.subscribe(self._client.new_inbox())
            try:
                request = f"$JS.API.CONSUMER.MSG.NEXT.{STREAM_NAME}.{consumer}"
                await self._client.publish(
                    request, json.dumps(pull_options).encode(), replies.subject
                )
                offer = await replies.next_msg(max(wait, 0) + ACK_SECONDS)
            finally:
                if self._client.is_connected:
                    await replies.unsubscribe()
        return offer if offer.reply else None  # A status message has no reply subject.

    async def peek(self) -> list[Mail]:
        """Returns the mail that is waiting, oldest first, and leaves it in the inbox."""
        found, sequence = [], 1
        with bus_errors("read the inbox"), suppress(NotFoundError):
            for _ in range(MAX_WAITING):
                stored = await self._js.get_msg(
                    STREAM_NAME, sequence, f"{MAIL}.{self._address}", next=True
                )
                found.append(Mail.decode(stored.data or b""))
                sequence = (stored.seq or sequence) + 1
        return [mail for mail in found if mail]

    async def settle(self, offer: Msg, mail: Mail, taker: str) -> None:
        await self.write_receipt(mail.id, taker)
        with bus_errors("confirm a delivery"):
            await offer.ack_sync(ACK_SECONDS)

    async def write_receipt(self, mail_id: str, taker: str) -> None:
        """Does nothing if there is no room for a receipt, so that a full stream can drain."""
        with bus_errors("confirm a delivery"), suppress(APIError):
            await self._js.publish(self._receipt(mail_id), taker.encode())

    async def recipient_of(self, mail_id: str) -> str | None:
        """Returns the name of the last attempt that delivered the mail, or None if none did."""
        with bus_errors("read a receipt"), suppress(NotFoundError):
            receipt = await self._js.get_last_msg(STREAM_NAME, self._receipt(mail_id))
            if receipt.data and not is_server_reply(receipt.data):
                return receipt.data.decode(errors="replace")
        return None

    async def has_had(self, mail_id: str) -> bool:
        """Whether this mail is waiting or was delivered. NATS forgets an id after two minutes."""
        # A receipt is written before its mail is removed, so this order misses neither.
        is_waiting = any(mail.id == mail_id for mail in await self.peek())
        return is_waiting or await self.recipient_of(mail_id) is not None

    def _receipt(self, mail_id: str) -> str:
        return f"{RECEIPTS}.{self._address}.{subjects.token(mail_id)}"

    async def _enqueue(self, mail: Mail) -> None:
        headers = {"Nats-Msg-Id": f"{self._address}.{subjects.token(mail.id)}"}
        subject, tries_left = f"{MAIL}.{self._address}", 3
        with bus_errors("post to the inbox"):
            await create_if_absent(self._js, STREAM)
            while True:
                await self._share_room()
                try:
                    await self._js.publish(subject, mail.encode(), headers=headers)
                    return
                except APIError as error:
                    if error.err_code == _FULL and not is_stream_full(error):
                        unread = f'"{self._run["name"]}" has {MAX_WAITING} unread messages'
                        raise InboxFull(unread) from error
                    if not is_stream_full(error) or not (tries_left := tries_left - 1):
                        raise

    async def _share_room(self) -> None:
        """Keeps the second half of the stream for the namespaces that have used little of it."""
        stream = await usage_of(self._js, STREAM_NAME)
        if not (stream and stream.limit and 2 * stream.used > stream.limit):
            return
        is_full = stream.used + (STREAM.max_msg_size or 0) > stream.limit
        if is_full and await purge_excess(self._client, stream, RECEIPT_SHARE):
            return
        namespace = self._run["namespace"]
        info = await self._js.stream_info(STREAM_NAME, f"{MAIL}.{subjects.token(namespace)}.*")
        if (waiting := sum((info.state.subjects or {}).values())) >= MAX_WAITING_IN_NAMESPACE:
            raise InboxFull(
                f'the runs of "{namespace}" have {waiting} unread messages, and the rest of the '
                "room for mail is kept for other namespaces"
            )

    async def _publish_to_conversation(self, mail: Mail, **said: Any) -> None:
        namespace, name, uid = self._run["namespace"], self._run["name"], self._run["uid"]
        message = Message(
            id=message_id(namespace, uid, f"inbox {mail.id} {said['kind']}", 1),
            timestamp=self._clock.now(),
            workflow_namespace=namespace,
            workflow_name=name,
            workflow_uid=uid,
            run_id=uid,
            runtime="native",
            correlation_id=mail.id,
            **said,
        )
        prefix = subjects.run_prefix(namespace, name, uid)
        subject = subjects.conversation(prefix, "inbox", message.kind)
        with bus_errors("write to the conversation"):
            # No `Nats-Msg-Id` is set, because another run could send the same one first. Postgres
            # drops duplicates by the message's id instead.
            await self._js.publish(subject, message.encode())

    async def _consumer(self) -> str:
        """Creates the consumer that all of the run's attempts share, and returns its name.

        NATS deletes it when it is idle. Mail that is waiting stays in the stream.
        """
        name = subjects.token(self._run["uid"])
        config = api.ConsumerConfig(
            name=name,
            durable_name=name,
            filter_subject=f"{MAIL}.{self._address}",
            ack_wait=_ACK_WAIT_SECONDS,
            inactive_threshold=60,
        )
        with bus_errors("open the inbox"):
            try:
                await self._js.add_consumer(STREAM_NAME, config)
            # After an outage, the relay may reconnect later than this client.
            except ServiceUnavailableError:
                await asyncio.sleep(_RELAY_SECONDS)
                await self._js.add_consumer(STREAM_NAME, config)
            except NotFoundError:
                with suppress(Denied):  # A run's own credentials cannot create a stream.
                    await create_if_absent(self._js, STREAM)
                await self._js.add_consumer(STREAM_NAME, config)
        return name
