"""The one folder that holds a stack: its logs, data, ports, passwords and process records.

Whatever a part needs to know is kept here, so any process can attach to a stack through its folder.
"""

import fcntl
import os
import secrets
import shutil
import stat
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jangar.dev import ports, processes
from jangar.dev.errors import StackError
from jangar.dev.processes import ProcessRecord

LOOPBACK = "127.0.0.1"


class StackFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.state = self.path / "state"
        self.logs = self.path / "logs"
        #: The function that starts each part. It may be replaced with a faster one.
        self.popen: Callable[..., subprocess.Popen[bytes]] = subprocess.Popen
        self._marker = self.path / ".jangar-stack"
        self._children: list[subprocess.Popen[bytes]] = []

    @property
    def is_stack(self) -> bool:
        return self._marker.is_file()

    def claim(self) -> None:
        """Mark the folder as a stack's folder. Refuse a folder that holds other files."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if any(self.path.iterdir()) and not self.is_stack:
                raise StackError(f"{self.path} holds other files: give the stack an empty folder")
            self._marker.touch()
        except OSError as error:
            raise StackError(f"cannot keep a stack in {self.path}: {error.strerror}") from error

    @contextmanager
    def starting(self) -> Iterator[None]:
        """Lock the folder against a second start, and remove what an earlier stack left in it."""
        self.claim()
        with self._marker.open() as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StackError(f"a stack is already starting in {self.path}") from None
            if self.running():
                raise StackError(
                    f"a stack is already up in {self.path}: end it with `jangar dev down`"
                )
            for folder in (self.state, self.logs):
                remove_tree(folder)
                folder.mkdir(mode=0o700)
            yield

    def data(self, name: str) -> Path:
        """Return a subfolder of the state folder, creating it on first use."""
        path = self.state / name
        if not self.state.is_dir():
            raise StackError(f"no stack is up in {self.path}: start one with `jangar dev up`")
        path.mkdir(parents=True, exist_ok=True)
        return path

    def port(self, name: str) -> int:
        """Return the port for `name`. A free one is reserved on first use, until `clear`."""
        return int(self._remember("ports", name, lambda: str(ports.reserve(LOOPBACK, self.state))))

    def secret(self, name: str) -> str:
        return self._remember("secrets", name, lambda: secrets.token_hex(16))

    def record(self, name: str, child: subprocess.Popen[bytes], halt_signal: int) -> None:
        ProcessRecord.of(child.pid, halt_signal).save(self.data("processes") / name)
        self._children.append(child)

    def recorded(self, name: str) -> ProcessRecord | None:
        return ProcessRecord.load(self.state / "processes" / name)

    def running(self) -> list[str]:
        """Return the names of the parts that are running."""
        names = sorted(path.name for path in self.state.glob("processes/*"))
        return [name for name in names if (record := self.recorded(name)) and record.find()]

    def reap(self) -> None:
        """Reap the child processes that have exited."""
        self._children = [child for child in self._children if child.poll() is None]

    def clear(self) -> None:
        """End every process and remove the state. The logs stay."""
        if not self.is_stack:
            return
        records = filter(None, map(self.recorded, self.running()))
        halts = {process: each.halt_signal for each in records if (process := each.find())}
        # Freeze them all first, so that no part logs errors about another one going away.
        for process in halts:
            processes.freeze(process)
        for process, signal in halts.items():
            processes.end(process, signal)
        self.reap()
        remove_tree(self.state)
        ports.drop_expired()

    def _remember(self, group: str, name: str, make: Callable[[], str]) -> str:
        """Return a stored value, and create it with `make` on first use.

        If two processes ask at once, both get the complete value that was stored first.
        """
        path = self.data(group) / name
        if not path.exists():
            temporary = self.data("drafts") / secrets.token_hex(8)
            temporary.write_text(make())
            with suppress(FileExistsError):
                path.hardlink_to(temporary)
            temporary.unlink()
        return path.read_text()


def remove_tree(path: Path) -> None:
    """Remove a folder, even if a pod left read-only folders in it, such as Go's module cache."""
    shutil.rmtree(path, ignore_errors=True)
    if not path.exists():
        return
    for parent, folders, _ in os.walk(path):
        for folder in (Path(parent, name) for name in folders):
            if not folder.is_symlink():
                folder.chmod(stat.S_IRWXU)
    shutil.rmtree(path)
