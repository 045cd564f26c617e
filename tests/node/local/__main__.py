"""Runs a command beside a real one-node cluster: python -m tests.node.local COMMAND...

The command's environment names the cluster. Both live in namespaces of their own, and when the
command ends, the kernel ends the cluster with it.
"""

import fcntl
import signal
import subprocess
import sys

from tests.node.local.cgroups import own_cgroups
from tests.node.local.images import CACHE
from tests.node.local.machine import what_is_lacking
from tests.node.local.programs import build_programs
from tests.node.local.sandbox import progress
from tests.node.names import ROOT

# The sandbox leaves the network once it has built the images.
_UNSHARE = (
    "unshare",
    "--mount",
    "--pid",
    "--uts",
    "--ipc",
    "--cgroup",
    "--mount-proc",
    "--kill-child",
)
#: As the first process, a shell reaps the shims that containerd leaves behind.
_INIT = ("sh", "-c", '"$@"; exit $?', "init")


def main(command):
    if lack := what_is_lacking():
        sys.exit(lack)
    build_programs(progress)
    CACHE.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (CACHE / "lock").open("w") as lock, own_cgroups() as join:
        fcntl.flock(lock, fcntl.LOCK_EX)
        sandbox = [sys.executable, "-m", "tests.node.local.sandbox", *command]
        # On an interrupt, `run` kills unshare, which takes the PID namespace along.
        return subprocess.run([*_UNSHARE, *_INIT, *sandbox], cwd=ROOT, preexec_fn=join).returncode


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
