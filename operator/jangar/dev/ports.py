"""Reserves loopback ports, so that no other stack of this user takes a stopped server's port.

A reservation is a symlink in the cache. It is named after the port and points to a stack's state
folder. It expires when that folder is removed.
"""

import errno
import fcntl
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jangar.dev.binaries.cache import cache_folder
from jangar.dev.errors import StackError

# This range is below the ephemeral ports. An outgoing connection could otherwise take the port of a
# part while it is stopped.
PORTS = range(10_000, 32_768)


def reserve(address: str, holder: Path) -> int:
    with _reservations() as folder:
        for port in random.SystemRandom().sample(PORTS, min(len(PORTS), 200)):
            link = folder / str(port)
            if not link.exists() and _is_free(address, port):
                link.unlink(missing_ok=True)
                link.symlink_to(holder)
                return port
    raise StackError(f"found no free port from {PORTS.start} to {PORTS.stop - 1}")


def drop_expired() -> None:
    with _reservations() as folder:
        for link in folder.iterdir():
            if not link.exists():
                link.unlink()


@contextmanager
def _reservations() -> Iterator[Path]:
    folder = cache_folder() / "ports"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise StackError(
            f"cannot write to {folder} ({error.strerror}): set XDG_CACHE_HOME to another folder"
        ) from error
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


def _is_free(address: str, port: int) -> bool:
    with socket.socket() as probe:
        try:
            probe.bind((address, port))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            return False
    return True
