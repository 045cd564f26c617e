"""Runs a command in a network namespace that has only loopback: python -m tests.agents.sealed ...

The cluster, the model and the agent are all inside it, so no CLI can reach a real service.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys

from jangar.dev.binaries import control_plane_binaries, gitea_binary, helm_binary

_SET_INTERFACE_FLAGS, _UP = 0x8914, 1
_INSIDE = "--inside"


def main(command):
    if command[0] == _INSIDE:
        _raise_loopback()
        # An ordinary user needed capabilities for that, and for nothing else.
        drop = ["setpriv", "--ambient-caps=-all", "--inh-caps=-all"] if os.geteuid() else []
        _become(*drop, *command[1:])
    for build in (
        control_plane_binaries,
        helm_binary,
        gitea_binary,
    ):  # While there is still a network.
        build(lambda text: print(text, file=sys.stderr))
    own_user = ["--user", "--map-current-user", "--keep-caps"] if os.geteuid() else []
    unshare = ["unshare", *own_user, "--net"]
    if subprocess.run(["sh", "-c", '"$@" true', "sh", *unshare], capture_output=True).returncode:
        print("This system gives no network namespace: the agents run without.", file=sys.stderr)
        _become(*command)
    _become(*unshare, sys.executable, "-m", "tests.agents.sealed", _INSIDE, *command)


def _raise_loopback():
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))


def _become(*command):
    os.execvp(command[0], command)


if __name__ == "__main__":
    main(sys.argv[1:])
