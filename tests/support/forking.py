"""Starting `jangar` without its seconds of imports, as a fork of a process that has done them.

The fork is a process like any other, which a test can kill or freeze. A command that is given a
variable which Python reads at its start, such as PYTHONPATH, starts the ordinary way. So do those
in the tests of the local stack, the package and the chart's pods.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import psutil

JANGAR = [sys.executable, "-m", "jangar"]
_READ_AT_THE_START = ("PYTHON", "SSL_", "LC_", "LD_")


class Fork:
    """As much of `subprocess.Popen` as a stack and `run` need."""

    def __init__(self, arguments, env, cwd, streams):
        self.args, self.returncode = arguments, None
        self._server, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(_requests(), [b"."], [theirs.fileno(), *streams])
        command = {"arguments": list(map(str, arguments)), "env": env, "cwd": str(cwd)}
        self._server.sendall(json.dumps(command, default=str).encode() + b"\n")
        self.pid = self._number()
        self._process = psutil.Process(self.pid)
        self._is_noted = False

    def poll(self):
        with suppress(BlockingIOError):
            return self.wait(0)
        return None

    def wait(self, timeout=None):
        if not self._is_noted:
            self._is_noted = True
            self._server.sendall(b"\n")
        if self.returncode is None:
            self._server.settimeout(timeout)
            self.returncode = self._number()
            self._server.close()
        return self.returncode

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            self._process.kill()

    def _number(self):
        line = self._server.recv(32)
        assert line, "the fork server has ended: its error is in the test run's standard error"
        return int(line)


def popen(command, *, env, cwd, stdin, stdout, stderr, start_new_session):
    """For `StackFolder.popen`."""
    if command[: len(JANGAR)] == JANGAR and _can_fork(env):
        with Path(os.devnull).open("rb") as nothing:
            streams = [each.fileno() for each in (nothing, stdout, stderr)]
            return Fork(command[len(JANGAR) :], env, cwd, streams)
    streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
    return subprocess.Popen(command, env=env, cwd=cwd, start_new_session=True, **streams)


def run_jangar(*arguments, env, input="", cwd=".", timeout=180):
    """Run the `jangar` command to its end. What it prints is text; `input` may also be bytes."""
    given = input.encode() if isinstance(input, str) else input
    with ExitStack() as files:
        stdin, stdout, stderr = (files.enter_context(tempfile.TemporaryFile()) for _ in range(3))
        stdin.write(given)
        stdin.seek(0)
        if _can_fork(env):
            streams = [each.fileno() for each in (stdin, stdout, stderr)]
            process = Fork(arguments, env, Path(cwd).absolute(), streams)
        else:
            streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
            process = subprocess.Popen([*JANGAR, *arguments], env=env, cwd=cwd, **streams)
        files.callback(process.kill)
        code = process.wait(timeout)
        return subprocess.CompletedProcess(arguments, code, _text(stdout), _text(stderr))


def _text(file):
    file.seek(0)
    return file.read().decode(errors="surrogateescape")


def _can_fork(env):
    return not any(
        name.startswith(_READ_AT_THE_START) and value != _server_env().get(name)
        for name, value in env.items()
    )


def _server_env():
    inherited = {name: value for name, value in os.environ.items() if name.startswith("LD_")}
    return {**inherited, "PYTHONUTF8": "1", "KUBECONFIG": os.devnull}


@cache
def _requests():
    ours, theirs = socket.socketpair()
    with theirs:
        subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("fork_server.py")],
            env=_server_env(),
            stdin=theirs,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
    return ours
