"""Takes a stack down when the process that owns it dies, even from SIGKILL.

A second process reads a pipe whose other end only the owner holds, and cleans up when it closes.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jangar.dev.folder import StackFolder

# This script is nearly always killed before it has work, so it delays its imports until then.
_CLEANUP_SCRIPT = """
import sys
sys.stdin.buffer.read()
from pathlib import Path
from jangar.dev.folder import StackFolder
StackFolder(Path(sys.argv[1])).clear()
"""


class CleanupProcess:
    def __init__(self, folder: StackFolder) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _CLEANUP_SCRIPT, str(folder.path)],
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
    """Yield a stack folder whose parts are stopped when the block ends or this process dies."""
    folder = StackFolder(path)
    with folder.starting():
        cleanup = CleanupProcess(folder)
    try:
        yield folder
    finally:
        folder.clear()
        cleanup.dismiss()
