"""One server of the stack, which can be stopped, killed, frozen and started again in place."""

import os
import signal
import ssl
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Self

import psutil

from jangar.dev import processes
from jangar.dev.errors import StackError, log_tail
from jangar.dev.folder import LOOPBACK, StackFolder

_START_SECONDS = 120
# A part inherits only these variables, so the user's proxy, KUBECONFIG or PGHOST cannot affect it.
_INHERITED = (
    *("PATH", "HOME", "LANG", "LC_ALL", "TMPDIR", "TZ", "LD_LIBRARY_PATH", "PYTHONPATH"),
    *("GOGC", "GOMAXPROCS", "GOMEMLIMIT"),
)


class Part(ABC):
    stop_signal = signal.SIGTERM
    halt_signal = signal.SIGKILL

    def __init__(self, folder: StackFolder, name: str) -> None:
        self.folder = folder
        self.name = name

    @abstractmethod
    def command(self) -> Sequence[str | Path]:
        """Prepare what the server needs, and return its command line."""

    @abstractmethod
    def is_ready(self) -> bool: ...

    def environment(self) -> Mapping[str, str]:
        return {}

    @property
    def log(self) -> Path:
        return self.folder.logs / f"{self.name}.log"

    @property
    def process(self) -> psutil.Process | None:
        record = self.folder.recorded(self.name)
        return record.find() if record else None

    @property
    def is_running(self) -> bool:
        return self.process is not None

    def start(self, *, wait: bool = True) -> Self:
        """Start the server with the ports and data that it had before, or resume it if frozen."""
        if (process := self.process) is None:
            self._spawn()
        elif processes.is_frozen(process):
            processes.thaw(process)
        if wait:
            self.wait_until_ready()
        return self

    def wait_until_ready(self) -> None:
        started = time.monotonic()
        while not self.is_ready():
            if not self.is_running:
                raise StackError(f"{self.name} ended before it was ready; {log_tail(self.log)}")
            if (waited := time.monotonic() - started) > _START_SECONDS:
                raise StackError(
                    f"{self.name} was not ready after {_START_SECONDS} s; {log_tail(self.log)}"
                )
            time.sleep(min(0.02 + waited / 30, 0.25))

    def stop(self, kill: bool = False) -> None:
        """Stop the server cleanly, or with SIGKILL if `kill` is set, and wait until it is gone."""
        if process := self.process:
            processes.end(process, signal.SIGKILL if kill else self.stop_signal)
        self.folder.reap()

    def kill(self) -> None:
        self.stop(kill=True)

    def freeze(self) -> None:
        """Pause the server with SIGSTOP. Its connections stay open, but it answers nothing."""
        processes.freeze(process := self._running_process())
        processes.await_frozen(process)

    def thaw(self) -> None:
        processes.thaw(self._running_process())

    def __enter__(self) -> Self:
        try:
            return self if self.is_running else self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _running_process(self) -> psutil.Process:
        if process := self.process:
            return process
        raise StackError(f"{self.name} is not running")

    def _spawn(self) -> None:
        command = self.command()
        # A killed part cannot remove its temporary files, so they are kept with the state.
        env = {**inherited_environment(), "TMPDIR": str(self.folder.data("tmp"))}
        with self.log.open("ab") as log:
            try:
                child = self.folder.popen(
                    command,
                    env={**env, **self.environment()},
                    cwd=self.folder.state,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
            except OSError as error:
                raise StackError(f"cannot start {self.name}: {error}") from error
        try:
            self.folder.record(self.name, child, self.halt_signal)
        except BaseException:
            child.kill()
            raise


def inherited_environment() -> dict[str, str]:
    return {name: os.environ[name] for name in _INHERITED if name in os.environ}


def answers(port: int, path: str, tls: ssl.SSLContext | None = None) -> bool:
    """Return True if a GET on loopback is answered with 200."""
    connection = (
        HTTPSConnection(LOOPBACK, port, timeout=5, context=tls)
        if tls
        else HTTPConnection(LOOPBACK, port, timeout=5)
    )
    try:
        connection.request("GET", path)
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
