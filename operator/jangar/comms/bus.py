"""The message bus: ordered, acknowledged publishing, and subscriptions with NATS wildcards."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Final, Protocol, Self

from jangar.errors import JangarError, Unavailable

#: NATS's default limit on a message with its headers.
MAX_PAYLOAD_BYTES: Final = 1024 * 1024
#: This is well below the 4 KiB limit on a protocol line, at which a server closes the connection.
MAX_SUBJECT_BYTES: Final = 2048
SUBSCRIBER_LIMIT: Final = 1000

_HEADER_BYTES: Final = len("NATS/1.0\r\nNats-Msg-Id: \r\n\r\n")


class BusError(JangarError):
    """A message or an object could not be stored or read."""


class BusUnavailable(BusError, Unavailable):
    """NATS is unreachable, or has no room at the moment."""


class CredentialsRefused(BusUnavailable):
    """NATS is up but refuses the credentials. It may accept them later, or accept other ones."""


class BusRefused(BusError):
    """This particular request was rejected, by the server or by a limit."""


class Denied(BusRefused):
    """The credentials do not allow the operation."""


@dataclass(frozen=True, slots=True)
class Envelope:
    subject: str
    payload: bytes
    #: The stream drops a message as a duplicate if it saw the same id in the last two minutes.
    id: str | None = None


class Subscription:
    """Yields envelopes in order of arrival. While `limit` are unread, new ones are dropped."""

    def __init__(self, pattern: str, limit: int, on_close: Callable[[], Awaitable[None]]) -> None:
        self.pattern = pattern
        self.dropped = 0
        self._limit = limit
        self._on_close = on_close
        self._waiting: deque[Envelope] = deque()
        self._changed = asyncio.Event()
        self._behind = False
        self._closed = False

    def offer(self, envelope: Envelope) -> None:
        """Queues an envelope from the bus. It never waits, so a slow reader blocks nobody."""
        if self._closed:
            return
        if len(self._waiting) < self._limit:
            self._waiting.append(envelope)
            self._changed.set()
            return
        self.dropped += 1
        if not self._behind:
            self._behind = True
            logging.getLogger(__name__).warning(
                "slow consumer on %s: %d messages wait, and newer ones are dropped",
                self.pattern,
                self._limit,
            )

    async def close(self) -> None:
        """Ends the iteration once the envelopes that have already arrived have been read."""
        if not self._closed:
            self._closed = True
            self._changed.set()
            await self._on_close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Envelope:
        while not self._waiting:
            if self._closed:
                raise StopAsyncIteration
            self._behind = False
            self._changed.clear()
            await self._changed.wait()
        return self._waiting.popleft()


class Bus(Protocol):
    async def publish(self, envelopes: Sequence[Envelope]) -> list[BusError | None]:
        """Sends the envelopes in order, and never raises.

        Returns one result for each envelope: None if it was stored, or else the error.
        """

    async def subscribe(self, pattern: str, limit: int = SUBSCRIBER_LIMIT) -> Subscription:
        """Subscribes to the messages that are published from now on.

        The subscriber may see an id twice, because only the stream drops duplicates.
        """

    async def close(self) -> None:
        """Closes the bus and all of its subscriptions."""


def refusal(envelope: Envelope, max_payload: int) -> BusRefused | None:
    """Returns the reason that the envelope must not be sent, or None if it may be.

    NATS would respond to some of these envelopes by closing the connection permanently.
    """
    subject = envelope.subject
    if len(subject.encode(errors="replace")) > MAX_SUBJECT_BYTES:
        return BusRefused(f"the subject is longer than {MAX_SUBJECT_BYTES} bytes")
    if " " in subject or not subject.isprintable() or {"", "*", ">"} & set(subject.split(".")):
        return BusRefused(f"{subject!r} is not a subject that a message can have")
    headers = _HEADER_BYTES + len(envelope.id.encode()) if envelope.id else 0
    if (size := len(envelope.payload) + headers) > max_payload:
        return BusRefused(f"the message has {size} bytes, and the limit is {max_payload}")
    return None
