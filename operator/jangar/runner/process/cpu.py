"""Tells an agent that is at work from one that only hangs, by the CPU time of its processes."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Final

from jangar.clock import SYSTEM_CLOCK, Clock

#: A process that only keeps its timers going uses less than this share of a core.
_BUSY_SHARE: Final = 0.05


class CpuMonitor:
    def __init__(self, session: int, clock: Clock = SYSTEM_CLOCK) -> None:
        self._session, self._clock = session, clock
        self._seconds = 0.0
        self._busy_at = self._sampled_at = clock.monotonic()

    def last_busy(self) -> float:
        """Returns when the session's processes were last seen working, on the monotonic clock."""
        now = self._clock.monotonic()
        if (elapsed := now - self._sampled_at) >= 1:
            seconds = _cpu_seconds(self._session)
            if abs(seconds - self._seconds) > elapsed * _BUSY_SHARE:
                self._busy_at = now
            self._seconds, self._sampled_at = seconds, now
        return self._busy_at


def _cpu_seconds(session: int) -> float:
    ticks = 0
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            # These are the fields of proc(5) from the third on. The name before may hold spaces.
            fields = (process / "stat").read_bytes().rpartition(b")")[2].split()
            if fields and int(fields[3]) == session:
                ticks += sum(map(int, fields[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")
