"""The bus on NATS JetStream."""

import asyncio
import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import Final, Self

import nats.errors
from nats.aio.msg import Msg

from jangar.comms.bus import (
    SUBSCRIBER_LIMIT,
    Bus,
    BusError,
    BusUnavailable,
    Denied,
    Envelope,
    Subscription,
    refusal,
)
from jangar.comms.nats.connection import (
    ACK_SECONDS,
    CONNECT_SECONDS,
    CONNECTION_LOST,
    NatsConnection,
    api_error,
    bus_errors,
    denial,
    denied_subject,
    disconnect,
)

_MSG_ID: Final = "Nats-Msg-Id"


class NoStream(BusUnavailable):
    """No stream listens on the subject: it does not exist, or has no leader at the moment."""


class NatsBus(Bus):
    """The bus on one connection. After `Unavailable`, close it and attach one to a new connection.

    It never changes connections by itself, so the caller decides what is sent again and in which
    order.
    """

    def __init__(self, client: NatsConnection) -> None:
        self.client = client
        self._replies = client.new_inbox()
        self._numbers = count()
        self._awaited: dict[str, tuple[str, asyncio.Future[BusError | None]]] = {}
        self._subscriptions: list[Subscription] = []

    @classmethod
    async def attach(cls, client: NatsConnection) -> Self:
        """Builds a bus that owns the connection, so closing the bus also disconnects it."""
        bus = cls(client)
        client.error_listeners.append(bus._on_error)
        client.close_listeners.append(bus._on_close)
        with bus_errors("listen for acknowledgements"):
            await client.subscribe(f"{bus._replies}.*", cb=bus._on_reply)
        return bus

    async def publish(self, envelopes: Sequence[Envelope]) -> list[BusError | None]:
        # The library's `publish_async` never times out, and cannot tell a denial from an outage.
        acks = [asyncio.Future[BusError | None]() for _ in envelopes]
        replies = [f"{self._replies}.{next(self._numbers)}" for _ in envelopes]
        outage: BusError = BusUnavailable(f"NATS did not acknowledge within {ACK_SECONDS:g} s")
        try:
            with bus_errors("publish"):
                for envelope, reply, ack in zip(envelopes, replies, acks, strict=True):
                    await self._send(envelope, reply, ack)
            if acks:
                await asyncio.wait(acks, timeout=ACK_SECONDS)
        except BusError as error:
            outage = error
        finally:
            for reply in replies:
                self._awaited.pop(reply, None)
        return [ack.result() if ack.done() else outage for ack in acks]

    async def subscribe(self, pattern: str, limit: int = SUBSCRIBER_LIMIT) -> Subscription:
        async def receive(message: Msg) -> None:
            message_id = (message.headers or {}).get(_MSG_ID)
            subscription.offer(Envelope(message.subject, message.data, message_id))

        async def forget() -> None:
            self._subscriptions.remove(subscription)
            with suppress(OSError, nats.errors.Error):
                await nats_subscription.unsubscribe()

        subscription = Subscription(pattern, limit, forget)
        with bus_errors(f"subscribe to {pattern}"):
            nats_subscription = await self.client.subscribe(pattern, cb=receive)
            await self.client.flush(CONNECT_SECONDS)
        self._subscriptions.append(subscription)
        return subscription

    async def close(self) -> None:
        for subscription in list(self._subscriptions):
            await subscription.close()
        await disconnect(self.client)

    async def _send(
        self, envelope: Envelope, reply: str, ack: asyncio.Future[BusError | None]
    ) -> None:
        if refused := refusal(envelope, self.client.max_payload):
            ack.set_result(refused)
            return
        self._awaited[reply] = (envelope.subject, ack)
        headers = {_MSG_ID: envelope.id} if envelope.id else None
        try:
            await self.client.publish(envelope.subject, envelope.payload, reply, headers)
        except Denied as error:
            ack.set_result(error)
            del self._awaited[reply]

    async def _on_reply(self, reply: Msg) -> None:
        if reply.subject in self._awaited:
            subject, ack = self._awaited[reply.subject]
            with suppress(ValueError, LookupError, TypeError):  # Any subscriber can reply.
                ack.set_result(_outcome(subject, reply))
                del self._awaited[reply.subject]

    def _on_error(self, error: Exception) -> None:
        # A denied publish gets no reply. Only this error names it.
        if denied := denied_subject(error):
            for reply, (subject, ack) in list(self._awaited.items()):
                if subject.lower() == denied:
                    ack.set_result(denial(subject))
                    del self._awaited[reply]

    async def _on_close(self) -> None:
        while self._awaited:
            _, (_, ack) = self._awaited.popitem()
            ack.set_result(BusUnavailable(CONNECTION_LOST))
        for subscription in list(self._subscriptions):
            await subscription.close()


def _outcome(subject: str, reply: Msg) -> BusError | None:
    if (reply.headers or {}).get("Status") == "503":
        return NoStream(f"no stream takes {subject}")
    match json.loads(reply.data):
        case {"error": {"code": int(code), "description": str(description)}}:
            return api_error(code, f"the stream answered: {description}")
        case {"stream": str(), "seq": int()}:
            return None
    raise ValueError("not an acknowledgement")
