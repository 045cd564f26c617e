"""Kills runners and workers, and notes what their logs held."""

import signal
from contextlib import suppress
from pathlib import Path

import psutil

from chaos.environment import Site
from chaos.evidence.models import LINE
from jangar.comms.pool.worker_log import POD_VARIABLE
from jangar.dev import processes


def last_line_in(log_text: str) -> int:
    return max(map(int, LINE.findall(log_text)), default=0)


def logged_by(runners: list[psutil.Process]) -> dict[int, int]:
    """The last line in each runner's log, or 0 if the node keeps that log."""
    logged = {}
    for runner in runners:
        logged[runner.pid] = 0
        with suppress(OSError):
            if (stdout := Path(f"/proc/{runner.pid}/fd/1")).is_file():
                logged[runner.pid] = last_line_in(stdout.read_text())
    return logged


def kill_runner(runner: psutil.Process) -> dict[int, int]:
    with suppress(psutil.NoSuchProcess):
        runner.suspend()
        logged = logged_by([runner])
        runner.kill()
        return logged
    return {}


def kill_worker(worker: psutil.Process) -> dict[int, int]:
    """It dies with all that it started, as a container does."""
    with suppress(psutil.NoSuchProcess):
        worker.suspend()  # So that no runner starts unseen.
        logged = logged_by(worker.children())
        processes.end(worker, signal.SIGKILL)
        return logged
    return {}


def pod_of(process: psutil.Process) -> str | None:
    with suppress(psutil.Error):
        return process.environ().get(POD_VARIABLE)
    return None


def has_worker(site: Site, pod: str) -> bool:
    """Whether a worker in the pod has come so far as to start a runner."""
    assert site.stack.node.process
    inside = [p for p in site.stack.node.process.children(recursive=True) if pod_of(p) == pod]
    with suppress(psutil.Error):
        return any("tethered" in each.cmdline() for each in inside)
    return False
