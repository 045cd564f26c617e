"""What a flood from one namespace's workers costs the operator, in calls."""

from datetime import timedelta
from types import SimpleNamespace

import pytest

from jangar.comms.nats.connection import NatsOptions
from jangar.comms.pool.bodies import WorkerHeartbeat
from jangar.comms.pool.packets import Packet
from jangar.comms.pool.subjects import PoolAddress
from jangar.runtimes.pool import worker_channel
from jangar.runtimes.pool.worker_channel import PoolObserver, WorkerChannel
from jangar.runtimes.pool.worker_registry import MAX_NAMESPACE_WORKERS, WorkerRegistry
from tests.support.clock import START, FakeClock

NOISY, QUIET = PoolAddress("noisy", "warm"), PoolAddress("quiet", "warm")


class Operator:
    def __init__(self):
        self.woken, self.invalid, self.alerts, self.logs = [], [], [], []
        observer = PoolObserver(
            packet_was_invalid=lambda: self.invalid.append(1),
            log_has_unsent=lambda *which: self.logs.append(which),
        )
        self.workers, options = WorkerRegistry(), NatsOptions("nats://127.0.0.1:1")
        self.channel = WorkerChannel(options, [], self.workers, observer, FakeClock())
        self.channel.on_attempts_changed = lambda *which: self.woken.append(which)
        self.channel.nats = SimpleNamespace(client=self._connect, publish_if_connected=self._alert)

    async def hears(self, pool, worker="worker", data=None, **state):
        data = data or Packet(WorkerHeartbeat(1, **state), worker, "trace", START).encode()
        message = SimpleNamespace(subject=pool.from_worker("heartbeat"), data=data, reply="")
        await self.channel._receive(WorkerHeartbeat, message)

    async def _connect(self):
        pass

    async def _alert(self, subject, data):
        self.alerts.append(subject)


@pytest.fixture
def operator():
    return Operator()


async def test_new_workers_wake_only_their_own_pools_runs_and_only_once(operator, monkeypatch):
    monkeypatch.setattr(operator.workers, "statuses", lambda _: pytest.fail("it lists them all"))

    for number in range(200):
        await operator.hears(NOISY, f"worker-{number}")
    await operator.channel._check_workers()

    assert operator.woken == [(NOISY, None)]


async def test_flood_of_invalid_packets_is_cut_off_and_another_namespace_is_heard(operator):
    for _ in range(10_000):
        await operator.hears(NOISY, data=b"[]")
    await operator.hears(QUIET)

    assert len(operator.invalid) == 2 * worker_channel.PACKETS_PER_SECOND
    assert len(operator.alerts) == 10 * worker_channel.REPORTS_PER_SECOND
    assert len(operator.workers.statuses(QUIET)) == 1


async def test_attempt_that_keeps_starting_and_ending_is_then_woken_once_a_second(operator):
    for number in range(1000):
        await operator.hears(NOISY, attempts=["attempt"] * (number % 2))
    assert len(operator.woken) == worker_channel.CHANGES_PER_SECOND

    await operator.channel._check_workers()

    assert operator.woken[worker_channel.CHANGES_PER_SECOND :] == [(NOISY, None)]


async def test_namespace_has_a_limit_of_workers_over_all_its_pools(operator):
    pools = [PoolAddress("noisy", f"pool-{n}") for n in range(MAX_NAMESPACE_WORKERS + 50)]

    for pool in (*pools, QUIET):
        await operator.hears(pool)

    assert sum(len(operator.workers.statuses(each)) for each in pools) == MAX_NAMESPACE_WORKERS
    assert operator.workers.statuses(QUIET)
    operator.workers.listen(0)
    operator.workers.forget_silent(now=60)
    await operator.hears(pools[-1])
    assert operator.workers.statuses(pools[-1])


async def test_large_heartbeat_is_refused(operator):
    valid = Packet(WorkerHeartbeat(1), "worker", "trace", START).encode()

    await operator.hears(NOISY, data=valid + b" " * 16 * 1024)

    assert operator.invalid and not operator.workers.statuses(NOISY)


async def test_log_is_asked_for_once_for_each_attempt_that_left_messages_in_it(operator):
    for unsent in (0, 1, 1, 2):
        await operator.hears(QUIET, pod="warm-1", unsent_attempts=unsent)

    assert operator.logs == [(QUIET, "warm-1")] * 2


def test_worker_is_marked_silent_after_three_heartbeats_and_until_it_is_heard():
    workers = WorkerRegistry()
    workers.listen(0)
    workers.record_heartbeat(QUIET, "worker", WorkerHeartbeat(1), 0)

    def check(second):
        changed = workers.mark_overdue(second, START + timedelta(seconds=second))
        return changed, workers.statuses(QUIET)[0].silent_since

    assert [check(8), check(9), check(20)] == [(set(), None), ({QUIET}, START), (set(), START)]
    workers.record_heartbeat(QUIET, "worker", WorkerHeartbeat(1), 21)
    assert check(21) == ({QUIET}, None)
