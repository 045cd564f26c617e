"""Imports Jangar once, and then runs each `jangar` command that it is asked for in a fork.

Its standard input is a socket. A request is four descriptors: a connection, and the command's
three standard streams. It ends when that socket closes. `tests.support.forking` is the client.
"""

import gc
import importlib
import json
import os
import pkgutil
import runpy
import signal
import socket
import sys
import tempfile
import time

import pydantic

import jangar.cli
from jangar.resources import base


def preload():
    importlib.import_module("jangar.server.processes")
    for module in pkgutil.walk_packages(jangar.cli.__path__, "jangar.cli."):
        importlib.import_module(module.name)
    models = pydantic.BaseModel.__subclasses__()
    for model in models:
        models += model.__subclasses__()
        if model.__module__.startswith(base.__package__):
            model.model_rebuild(raise_errors=False)  # They put it off until their first use.


def next_command(requests):
    """Returns only in a fork that is to run a command."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while descriptors := socket.recv_fds(requests, 1, 4)[1]:
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return supervise(*descriptors)
        for each in descriptors:
            os.close(each)
    os._exit(0)


def supervise(descriptor, *streams):
    """Fork the command's process, and tell the client its pid and then how it ended."""
    with socket.socket(fileno=descriptor) as client, client.makefile("rb") as lines:
        command = json.loads(lines.readline())
        if (pid := os.fork()) == 0:
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
        for stream in streams:
            os.close(stream)
        if pid == 0:
            return command
        try:
            client.sendall(b"%d\n" % pid)
            lines.readline()  # Until the client has noted the process, its pid must stay taken.
            client.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        finally:
            os._exit(0)


def become(arguments, env, cwd):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    time.tzset()
    tempfile.tempdir = None
    sys.argv[1:] = arguments
    # New objects, because the old ones remember whether their descriptors could seek.
    text = {"encoding": "utf-8", "errors": "surrogateescape", "newline": "\n", "closefd": False}
    sys.stdin = sys.__stdin__ = os.fdopen(0, **text)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", **text)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", 1, **text | {"errors": "backslashreplace"})
    runpy.run_module("jangar", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    gc.disable()
    preload()
    gc.freeze()
    gc.enable()
    with socket.socket(fileno=os.dup(0)) as requests:
        command = next_command(requests)
    become(**command)
