"""The interface of a store for artifacts and for the content of large messages."""

from collections.abc import AsyncGenerator
from io import SEEK_END, BufferedIOBase, BytesIO
from typing import Final, Protocol

from jangar.comms.bus import BusError

MAX_KEY_BYTES: Final = 1024


class ObjectMissing(BusError):
    """The object was never stored, has expired or is damaged."""


def as_file(data: bytes | BufferedIOBase) -> BufferedIOBase:
    return BytesIO(data) if isinstance(data, bytes) else data


def remaining_size(source: BufferedIOBase) -> int:
    start = source.tell()
    size = source.seek(0, SEEK_END) - start
    source.seek(start)
    return size


class ArtifactStore(Protocol):
    """Holds objects by namespace and key. Two namespaces never share an object.

    A key starts with the object's owner and a slash. An owner is a run's uid, or the key of an
    attempt's checkpoints. Every method raises `Unavailable` while the store is unreachable, and
    `BusRefused` if the store rejects the request. An outage is never reported as `ObjectMissing`.
    """

    async def create_bucket(self, namespace: str) -> None:
        """Prepares the namespace for writers whose credentials cannot. Repeating it is harmless."""

    async def put(
        self, namespace: str, key: str, data: bytes | BufferedIOBase, retention_seconds: int
    ) -> int:
        """Stores `data` in place of any object with that key, and returns its size.

        The object expires after `retention_seconds`, or never if that is 0. A key of more than
        `MAX_KEY_BYTES` is refused, and an object that does not fit raises `StoreFull`.
        """

    async def discard_older(self, namespace: str, key: str) -> None:
        """Deletes all that the key's owner stored before this object. Raises `ObjectMissing`."""

    async def size(self, namespace: str, key: str) -> int:
        """Returns the object's size in bytes. Raises `ObjectMissing`."""

    async def sizes(self, namespace: str, uid: str) -> dict[str, int]:
        """Returns the size of each of the run's objects that has not expired, by key."""

    def read(self, namespace: str, key: str) -> AsyncGenerator[bytes]:
        """Yields the object in chunks.

        Raises `ObjectMissing`, which can come after some chunks if only a part of it is intact.
        """

    async def get(self, namespace: str, key: str) -> bytes:
        """Returns the whole object at once. Raises `ObjectMissing`."""
        return b"".join([chunk async for chunk in self.read(namespace, key)])
