"""What `agent-runner` costs: the time until its agent starts, and its memory under a flood.

It runs as in a pod, with a spec, a Secret to mask, and a NATS that asks for credentials. Its log is
written, and thrown away. Linux only, as the peak of memory is read from /proc.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final
from uuid import uuid4

from benchmarks.measurements import Row, at_most, at_most_times, say, scaled
from jangar.comms.contracts.attempt_folder import create_files
from jangar.comms.contracts.result import RunResult
from jangar.comms.contracts.runspec import DEFAULT_CAPS
from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsServer

ROUNDS: Final = 21
FLOOD_BYTES: Final = 10**9
LINE_BYTES: Final = 10_000

_RUNNER: Final = Path(sys.executable).with_name("agent-runner")
_LIFTED: Final = dict.fromkeys(DEFAULT_CAPS, 2**50)
_LINE: Final = ('tests/test_sum.py:12: "ok" ' * LINE_BYTES)[: LINE_BYTES - 1]


class Attempt:
    def __init__(self, folder: Path, nats: NatsServer, script: str) -> None:
        spec = {
            "agentRun": {"name": "bench", "uid": str(uuid4()), "namespace": "bench"},
            "attempt": {"name": "bench-1", "number": 1, "agent": "bench"},
            "implementation": {"text": "Be measured."},
            "command": ["sh", "-c", script],
            "maskEnv": ["TOKEN"],
            "caps": _LIFTED,
        }
        self.workspace, self._result = folder / "workspace", folder / "result"
        env = create_files(folder, spec) | nats.client_env()
        env |= {"PATH": os.defpath, "TOKEN": uuid4().hex, "JANGAR_STATE_DIR": str(folder)}
        self.started = time.time()
        self.runner = subprocess.Popen(
            [_RUNNER], cwd=self.workspace, env=env, stdout=subprocess.DEVNULL
        )

    def wait(self, lines: int) -> None:
        """Raises unless NATS acknowledged each line, the task and the closing status."""
        self.runner.wait()
        result = RunResult.parse(self._result.read_bytes())
        is_whole = result and result.sent >= lines + 2 and not result.undelivered + result.dropped
        if not (result and result.succeeded and is_whole):
            raise RuntimeError(f"{lines} lines were not all delivered: {result}")


@contextmanager
def attempt_of(nats: NatsServer, script: str) -> Iterator[Attempt]:
    with tempfile.TemporaryDirectory() as folder:
        attempt = Attempt(Path(folder), nats, script)
        try:
            yield attempt
        finally:
            attempt.runner.terminate()
            attempt.runner.wait()


def python_ms() -> float:
    started = time.time()
    subprocess.run([sys.executable, "-c", "pass"], env={"PATH": os.defpath}, check=True)
    return (time.time() - started) * 1000


def start_and_life_ms(nats: NatsServer) -> tuple[float, float]:
    """Until the agent reads the clock, and until the runner has stored all and is gone."""
    with attempt_of(nats, "exec date +%s.%N > started") as attempt:
        attempt.wait(lines=0)
        moments = float((attempt.workspace / "started").read_text()), time.time()
    return (moments[0] - attempt.started) * 1000, (moments[1] - attempt.started) * 1000


def peak_mb(nats: NatsServer, output_bytes: int) -> float:
    lines, peak = output_bytes // LINE_BYTES, 0
    with attempt_of(nats, f"yes '{_LINE}' | head -n {lines}; sleep 1") as attempt:
        status = Path(f"/proc/{attempt.runner.pid}/status")
        while attempt.runner.poll() is None:
            with suppress(OSError):
                if found := re.search(r"VmHWM:\s*(\d+) kB", status.read_text()):
                    peak = int(found[1]) * 1024
            time.sleep(0.02)
        attempt.wait(lines)
    say(f"{output_bytes / 10**6:,.0f} MB of output took {time.time() - attempt.started:.1f} s.")
    return peak / 10**6


def measure(scale: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as path, guarded(Path(path)) as folder:
        nats = NatsServer(folder).make_keys().start()
        peak_mb(nats, LINE_BYTES)  # It leaves the bytecode, the stream and the bucket.

        rounds = [(python_ms(), *start_and_life_ms(nats)) for _ in range(scaled(ROUNDS, scale, 5))]
        python, start, life = map(statistics.median, zip(*rounds, strict=True))
        note = f"baseline: python -c pass. The runner's whole life takes {life:.0f} ms"
        yield Row("runner, its start to the agent's (ms)", start, python, at_most_times(5), note)

        flood = scaled(FLOOD_BYTES, scale, least=100 * LINE_BYTES)
        tenth, whole = peak_mb(nats, flood // 10), peak_mb(nats, flood)
        size = f"{flood / 10**9:g} GB of output"
        note = f"through {size}, all of it acknowledged by NATS"
        yield Row("runner, most memory resident (MB)", whole, None, at_most(40), note)
        note = "baseline: through a tenth of it"
        yield Row(f"runner, memory through {size} (MB)", whole, tenth, at_most_times(1.1), note)
