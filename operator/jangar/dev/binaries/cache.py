"""The cache folder that all stacks of one user share, and a lock for each entry in it."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from jangar.dev.errors import StackError

#: Receives each line of progress that the user should see.
ProgressCallback = Callable[[str], None]


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "jangar"


@contextmanager
def lock_entry(entry: Path, activity: str, progress: ProgressCallback) -> Iterator[int]:
    """Create the folder `entry`, wait for its lock, and yield the lock's file descriptor."""
    try:
        entry.mkdir(parents=True, exist_ok=True)
        lock = (entry / "lock").open("w")
    except OSError as error:
        raise cache_write_error(error) from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            progress(f"Waiting for another process that is {activity}.")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield lock.fileno()


def cache_write_error(error: OSError) -> StackError:
    return StackError(
        f"cannot write to the cache {cache_folder()}: {error.strerror or error}. "
        "Set XDG_CACHE_HOME to use another folder"
    )
