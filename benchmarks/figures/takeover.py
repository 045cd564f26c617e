"""How long it takes a standby to lead after the leader is stopped, or killed.

The time is from the signal to the first renewal of the Lease under the standby's name, with the
default Lease of 15 s.
"""

import signal
import statistics
import time
from collections.abc import Iterator

from benchmarks.measurements import Row, at_most_times, say, scaled
from jangar.dev.parts.operator import NAMESPACE
from jangar.dev.stack import Stack

ON_REQUEST = True
ROUNDS = 5
LEASE_SECONDS = 15


def holder(stack: Stack) -> str:
    lease = stack.get("lease/jangar", f"--namespace={NAMESPACE}")
    return str(lease["spec"].get("holderIdentity"))


def takeover_seconds(stack: Stack, ending: signal.Signals) -> float:
    leader = stack.start_operator()
    while not stack.get("leases", f"-n{NAMESPACE}")["items"] or holder(stack) != leader.name:
        time.sleep(0.1)
    with stack.start_operator() as standby:
        assert leader.process
        started = time.monotonic()
        leader.process.send_signal(ending)
        condition = f"--for=jsonpath={{.spec.holderIdentity}}={standby.name}"
        stack.kubectl("wait", "lease/jangar", f"--namespace={NAMESPACE}", condition)
        return time.monotonic() - started


def measure(scale: float) -> Iterator[Row]:
    with Stack(operator=False, messaging=False, progress=say) as stack:
        for ending, leases in ((signal.SIGTERM, 0.25), (signal.SIGKILL, 1.25)):
            times = [takeover_seconds(stack, ending) for _ in range(scaled(ROUNDS, scale))]
            yield Row(
                f"takeover after {ending.name}, median, s",
                statistics.median(times),
                LEASE_SECONDS,
                at_most_times(leases),
                f"baseline: the Lease's duration; the slowest took {max(times):.1f} s",
            )
