"""From create to the agent's first message on a warm pool, against the `job` runtime.

Both run on the real node of `make test-node`, which needs root.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measurements import Row, at_most_times, say, scaled
from tests.node.local.machine import what_is_lacking

ROUNDS = 21
_NAME = "create to the agent's first message on a warm pool, median, ms"
_TARGET = at_most_times(0.1)


def measure(scale: float) -> Iterator[Row]:
    if lack := what_is_lacking():
        yield Row(_NAME, None, None, _TARGET, lack)
        return
    with tempfile.NamedTemporaryFile() as file:
        on_node = [sys.executable, "-m", "tests.node.local"]
        trial = [sys.executable, "-m", "benchmarks.first_message"]
        rounds = str(scaled(ROUNDS, scale, least=3))
        subprocess.run([*on_node, *trial, rounds, file.name], stdout=sys.stderr, check=True)
        readings = json.loads(Path(file.name).read_text())
    for runtime, times in readings.items():
        say(f"{runtime}: from {min(times):.0f} to {max(times):.0f} ms")
    pool, job = median(readings["pool"]), median(readings["job"])
    yield Row(_NAME, pool, job, _TARGET, "baseline: the job runtime, on the same real node")
