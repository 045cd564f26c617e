"""The parent of one container. When it exits, every process of the container is gone.

Its stdin is a socket to the node, which sends the launch as a line of JSON, then `t` to terminate
the container. The shim answers with one line: empty if the command started, else why not. When the
node closes the socket, or dies, the container is killed. A second line has the exit code.
"""
# ruff: noqa: PTH110, PTH117, PTH118, PTH119, PTH120

import ctypes
import json
import os
import select
import signal
import sys
from contextlib import suppress

from jangar.dev.node import mounts

_NODE = 0
_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36


def main() -> None:
    launch = _receive_line()
    # Orphans become our children, so that a daemon cannot leave the container.
    _prctl(_SET_CHILD_SUBREAPER, 1)
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)

    failure, report_failure = os.pipe()
    if (child := os.fork()) == 0:
        try:
            _become_container(launch)
        except Exception as error:
            os.write(report_failure, " ".join(str(error).split()).encode(errors="replace")[:2048])
        os._exit(128)
    os.close(report_failure)
    try:
        os.write(_NODE, os.read(failure, 2048) + b"\n")
        code = _supervise(child, woken)
    finally:
        _kill_the_rest(child)
    with suppress(ConnectionError):
        os.write(_NODE, b"%d\n" % code)
        os.closerange(1, 3)
        # To leave an order unread would reset the socket, and the node would lose the code.
        while os.read(_NODE, 1):
            pass


def _receive_line() -> bytes:
    line = b""
    while not line.endswith(b"\n"):
        if not (chunk := os.read(_NODE, 1 << 16)):
            sys.exit("the node is gone")
        line += chunk
    return line


def _become_container(line: bytes) -> None:
    launch = json.loads(line)
    os.setsid()
    if launch["new_root"]:
        volumes = [mounts.Mount(*mount) for mount in launch["mounts"]]
        mounts.enter(launch["new_root"], volumes, launch["cwd"])
    _prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    os.chdir(launch["cwd"])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number in (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)  # Python, a shell or nohup may have ignored it.
    command, *arguments = launch["argv"]
    try:
        program = _installed(command)
        os.execvpe(program, [program, *arguments], launch["env"])
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        if "/" not in command:
            cause = "executable file not found in $PATH"
        raise RuntimeError(f'exec: "{command}": {cause}') from error


def _installed(command: str) -> str:
    """What an image would have in /usr/local/bin is found beside our Python."""
    ours = os.path.join(os.path.dirname(sys.executable), os.path.basename(command))
    is_absent = os.path.isabs(command) and not os.path.exists(command)
    return ours if is_absent and os.path.exists(ours) else command


def _supervise(child: int, woken: int) -> int:
    while True:
        pid, status = os.waitpid(-1, os.WNOHANG)
        if pid == child:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else 128 - code
        if pid:
            continue
        readable, _, _ = select.select([_NODE, woken], [], [])
        if woken in readable:
            os.read(woken, 4096)
        if _NODE in readable:
            if not os.read(_NODE, 1):
                return 128 + signal.SIGKILL
            os.kill(child, signal.SIGTERM)


def _kill_the_rest(child: int) -> None:
    if sys.platform != "linux":  # With no subreaper, the process group is all that is known.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child, signal.SIGKILL)
    with suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
            import psutil  # Only here, as most containers leave nothing behind.

            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            os.wait()


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
