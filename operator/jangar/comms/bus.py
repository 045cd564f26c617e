"""The bus: publish in order and learn what was kept; subscribe with NATS's wildcards."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Final, Protocol, Self

from jangar.errors import JangarError, Unavailable

#: NATS's default limit on a message with its headers.
MAX_PAYLOAD_BYTES: Final = 1024 * 1024
#: Well below the 4 KiB protocol line at which a server closes the connection.
MAX_SUBJECT_BYTES: Final = 2048
SUBSCRIBER_LIMIT: Final = 1000

_HEADER_BYTES: Final = len("NATS/1.0\r\nNats-Msg-Id: \r\n\r\n")


class BusError(JangarError):
    """Something was not stored or read."""


class BusUnavailable(BusError, Unavailable):
    """NATS is away, or has no room at the moment."""


class CredentialsRefused(BusUnavailable):
    """NATS is up, and refuses the credentials. Others, or the same later, may be let in."""


class BusRefused(BusError):
    """The server, or a limit, said no to this very thing."""


class Denied(BusRefused):
    """The credentials do not allow it."""


@dataclass(frozen=True, slots=True)
class Envelope:
    subject: str
    payload: bytes
    #: The stream keeps one message for each id that it sees within two minutes.
    id: str | None = None


class Subscription:
    """Envelopes in order of arrival. A reader that falls `limit` behind loses the newest ones."""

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
        """For the bus to call. It never waits, so a slow reader holds up nobody."""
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
        """Ends the iteration, after what has already arrived."""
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
        """Sends them in order. For each: None when it was kept, else why not. Never raises."""

    async def subscribe(self, pattern: str, limit: int = SUBSCRIBER_LIMIT) -> Subscription:
        """What is published from now on. It may see a repeated id, which only the stream drops."""

    async def close(self) -> None:
        """Ends every subscription too."""


def refusal(envelope: Envelope, max_payload: int) -> BusRefused | None:
    """Why this must not be sent. NATS answers some of these by closing the connection for good."""
    subject = envelope.subject
    if len(subject.encode(errors="replace")) > MAX_SUBJECT_BYTES:
        return BusRefused(f"the subject is longer than {MAX_SUBJECT_BYTES} bytes")
    if " " in subject or not subject.isprintable() or {"", "*", ">"} & set(subject.split(".")):
        return BusRefused(f"{subject!r} is not a subject that a message can have")
    headers = _HEADER_BYTES + len(envelope.id.encode()) if envelope.id else 0
    if (size := len(envelope.payload) + headers) > max_payload:
        return BusRefused(f"the message has {size} bytes, and the limit is {max_payload}")
    return None
