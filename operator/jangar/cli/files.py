"""Reading a file that the user names."""

import sys
from pathlib import Path

from jangar.errors import JangarError


def read_bytes(file: Path, limit: int) -> bytes:
    """Reads a file, or stdin for `-`. Raises `JangarError` if it is over `limit` bytes."""
    try:
        with sys.stdin.buffer if str(file) == "-" else file.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise JangarError(f"cannot read {file}: {error.strerror}") from error
    if len(data) > limit:
        raise JangarError(f"{file} is over {limit >> 20} MiB: split it")
    return data
