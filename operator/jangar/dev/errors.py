"""The errors of the local stack."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jangar.errors import JangarError


class StackError(JangarError):
    """A part could not be built, started or reached."""


class DownloadUnavailable(StackError):
    """A program cannot be downloaded here, but it could be built or installed in another way."""


class NotInstalled(StackError):
    def __init__(self, what: str | None) -> None:
        super().__init__(f"the local stack needs {what}: install Jangar with its `dev` extra")


@contextmanager
def requires_dev_extra() -> Iterator[None]:
    """Turn a failed import inside the block into an error that says to install the extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise NotInstalled(error.name) from error


def log_tail(log: Path, lines: int = 12) -> str:
    """Return the last lines of a log, formatted for the end of an error message."""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 4096))
        tail = file.read().decode(errors="replace").splitlines()[-lines:]
    return "\n  ".join([f"{log} ends with:", *tail]) if tail else f"{log} is empty"
