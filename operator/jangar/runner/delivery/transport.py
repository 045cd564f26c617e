"""What the courier needs of the other end, whether that is NATS or this process."""

from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from io import BufferedIOBase
from typing import Protocol

from jangar.comms.bus import BusError
from jangar.comms.outbox import OutboxEntry


class Transport(Protocol):
    async def send(self, letters: Sequence[OutboxEntry]) -> list[BusError | None]:
        """As `Bus.publish`, but it may also raise `Unavailable`."""

    async def store(self, key: str, data: BufferedIOBase) -> None:
        """Keeps an artifact, or raises `BusError`."""


#: Opens a link, or raises `Unavailable`.
Connect = Callable[[], AbstractAsyncContextManager[Transport]]
