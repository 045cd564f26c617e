"""An in-process bus, for runs that have no NATS server. It does not store messages."""

import asyncio
from collections.abc import Sequence

from jangar.comms import subjects
from jangar.comms.bus import (
    MAX_PAYLOAD_BYTES,
    SUBSCRIBER_LIMIT,
    Bus,
    BusError,
    BusUnavailable,
    Envelope,
    Subscription,
    refusal,
)


class MemoryBus(Bus):
    def __init__(self, max_payload: int = MAX_PAYLOAD_BYTES) -> None:
        self._max_payload = max_payload
        self._subscriptions: list[Subscription] = []
        self._closed = False

    async def publish(self, envelopes: Sequence[Envelope]) -> list[BusError | None]:
        outcomes = [self._deliver(envelope) for envelope in envelopes]
        await asyncio.sleep(0)  # Let subscribers run, as they would during a round trip.
        return outcomes

    async def subscribe(self, pattern: str, limit: int = SUBSCRIBER_LIMIT) -> Subscription:
        if self._closed:
            raise BusUnavailable("the bus is closed")

        async def forget() -> None:
            self._subscriptions.remove(subscription)

        subscription = Subscription(pattern, limit, forget)
        self._subscriptions.append(subscription)
        return subscription

    async def close(self) -> None:
        self._closed = True
        for subscription in list(self._subscriptions):
            await subscription.close()

    def _deliver(self, envelope: Envelope) -> BusError | None:
        if self._closed:
            return BusUnavailable("the bus is closed")
        if refused := refusal(envelope, self._max_payload):
            return refused
        for subscription in self._subscriptions:
            if subjects.matches(subscription.pattern, envelope.subject):
                subscription.offer(envelope)
        return None
