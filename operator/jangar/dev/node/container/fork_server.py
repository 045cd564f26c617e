"""The process that forks each container's supervisor, because starting a new Python takes 60 ms.

The node sends it a supervisor's stdin, stdout and stderr over a socket. It ends when the node does.
"""

import os
import signal
import socket
import subprocess
import sys
import traceback
from contextlib import suppress

from jangar.dev.node.container import supervisor


class ForkServer:
    """The node's handle on the process. It starts the process again if that has ended."""

    def __init__(self) -> None:
        self._start()

    def fork_supervisor(self, stdin: int, stdout: int, stderr: int) -> None:
        if self._process.poll() is not None:
            self._requests.close()
            self._start()
        socket.send_fds(self._requests, [b"."], [stdin, stdout, stderr])

    def _start(self) -> None:
        self._requests, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(command, stdin=theirs.fileno())


def _serve() -> None:
    signal.signal(signal.SIGCHLD, _reap)
    requests = socket.socket(fileno=0)
    while streams := socket.recv_fds(requests, 1, 3)[1]:
        if os.fork() == 0:
            _become_supervisor(streams)
        for stream in streams:
            os.close(stream)


def _become_supervisor(streams: list[int]) -> None:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
            os.close(stream)
        supervisor.main()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


if __name__ == "__main__":
    _serve()
