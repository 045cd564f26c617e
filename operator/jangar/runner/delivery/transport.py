"""The interface through which the publisher sends to NATS, or to a reader in this process."""

from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from io import BufferedIOBase
from typing import Protocol

from jangar.comms.bus import BusError
from jangar.comms.outbox import OutboxEntry


class Transport(Protocol):
    async def send(self, entries: Sequence[OutboxEntry]) -> list[BusError | None]:
        """Works like `Bus.publish`, but may also raise `Unavailable`."""

    async def store(self, key: str, data: BufferedIOBase) -> None:
        """Stores an artifact, or raises `BusError`."""


#: A function that opens a transport, or raises `Unavailable`.
Connect = Callable[[], AbstractAsyncContextManager[Transport]]
