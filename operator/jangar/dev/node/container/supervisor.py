"""The parent process of one container. When it exits, every process of the container is gone.

Its stdin is a socket to the node. The node sends a `ProcessSpec` as a line of JSON, and may later
send `t` to terminate the container. When the node closes the socket or dies, the container is
killed.

The supervisor replies with two lines. The first is empty if the command started, and otherwise says
why it did not. The second holds the exit code.
"""
# ruff: noqa: PTH110, PTH117, PTH118, PTH119, PTH120

import ctypes
import json
import os
import select
import signal
import sys
from contextlib import suppress

from jangar.dev.node.container import mounts

_NODE_SOCKET = 0
_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36


def main() -> None:
    spec_line = _receive_line()
    # Orphans become children of this process, so that a daemon cannot leave the container.
    _prctl(_SET_CHILD_SUBREAPER, 1)
    wakeup_reader, wakeup_writer = os.pipe()
    os.set_blocking(wakeup_writer, False)
    signal.set_wakeup_fd(wakeup_writer, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)

    failure, report_failure = os.pipe()
    if (child := os.fork()) == 0:
        try:
            _become_container(spec_line)
        except Exception as error:
            os.write(report_failure, " ".join(str(error).split()).encode(errors="replace")[:2048])
        os._exit(128)
    os.close(report_failure)
    try:
        os.write(_NODE_SOCKET, os.read(failure, 2048) + b"\n")
        code = _supervise(child, wakeup_reader)
    finally:
        _kill_remaining_processes(child)
    with suppress(ConnectionError):
        os.write(_NODE_SOCKET, b"%d\n" % code)
        os.closerange(1, 3)
        # Exiting with unread input would reset the socket, and the node would lose the exit code.
        while os.read(_NODE_SOCKET, 1):
            pass


def _receive_line() -> bytes:
    line = b""
    while not line.endswith(b"\n"):
        if not (chunk := os.read(_NODE_SOCKET, 1 << 16)):
            sys.exit("the node is gone")
        line += chunk
    return line


def _become_container(line: bytes) -> None:
    process = json.loads(line)
    os.setsid()
    if process["new_root"]:
        volumes = [mounts.Mount(*mount) for mount in process["mounts"]]
        mounts.enter(process["new_root"], volumes, process["cwd"])
    _prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    os.chdir(process["cwd"])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number in (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)  # Python, a shell or nohup may have ignored it.
    command, *arguments = process["argv"]
    try:
        program = _find_program(command)
        os.execvpe(program, [program, *arguments], process["env"])
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        if "/" not in command:
            cause = "executable file not found in $PATH"
        raise RuntimeError(f'exec: "{command}": {cause}') from error


def _find_program(command: str) -> str:
    """A program that an image would have in /usr/local/bin is looked for beside this Python."""
    installed = os.path.join(os.path.dirname(sys.executable), os.path.basename(command))
    is_absent = os.path.isabs(command) and not os.path.exists(command)
    return installed if is_absent and os.path.exists(installed) else command


def _supervise(child: int, wakeup_reader: int) -> int:
    while True:
        pid, status = os.waitpid(-1, os.WNOHANG)
        if pid == child:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else 128 - code
        if pid:
            continue
        readable, _, _ = select.select([_NODE_SOCKET, wakeup_reader], [], [])
        if wakeup_reader in readable:
            os.read(wakeup_reader, 4096)
        if _NODE_SOCKET in readable:
            if not os.read(_NODE_SOCKET, 1):
                return 128 + signal.SIGKILL
            os.kill(child, signal.SIGTERM)


def _kill_remaining_processes(child: int) -> None:
    if sys.platform != "linux":  # Without a subreaper, only the process group can be found.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child, signal.SIGKILL)
    with suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
            import psutil  # Imported late, because most containers leave no process behind.

            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            os.wait()


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
