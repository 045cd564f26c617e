"""Takes a stack down when the process that owns it dies, even of SIGKILL.

A second process reads a pipe whose other end only the owner holds.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jangar.dev.folder import StackFolder

# It is nearly always dismissed, so it imports nothing until it has work.
_WATCH = """
import sys
sys.stdin.buffer.read()
from pathlib import Path
from jangar.dev.folder import StackFolder
StackFolder(Path(sys.argv[1])).clear()
"""


class CleanupProcess:
    def __init__(self, folder: StackFolder) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _WATCH, str(folder.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def dismiss(self) -> None:
        self._process.kill()
        self._process.communicate()


@contextmanager
def guarded(path: Path) -> Iterator[StackFolder]:
    """A folder for parts that must not outlive the block, or this process."""
    folder = StackFolder(path)
    with folder.starting():
        cleanup = CleanupProcess(folder)
    try:
        yield folder
    finally:
        folder.clear()
        cleanup.dismiss()
