import asyncio
from dataclasses import replace

import pytest

from jangar.comms.contracts import podlog
from jangar.comms.message import Origin
from jangar.comms.pool.worker_log import encode_section
from jangar.controllers.pools.logs import backlog as limits
from jangar.controllers.pools.logs.backlog import Backlog
from jangar.controllers.pools.logs.reader import LogReader
from jangar.errors import Unavailable
from tests.support.clock import START, FakeClock
from tests.support.waiting import await_eventually

FIX = Origin(namespace="team", name="fix", uid="1", sender="fix-1", agent_id="coder")
LINT, FOREIGN = replace(FIX, name="lint", uid="2"), replace(FIX, name="foreign", uid="3")


def section(origin, seq, content="hello"):
    return encode_section(origin, [origin.message(seq, START, content=content)])


class Namespace:
    def __init__(self):
        self.stored, self.lookups, self.is_down = [], 0, False
        self.backlog = Backlog(self._store, FakeClock())

    def reader(self):
        return LogReader(self.backlog, self._verify)

    async def settled(self):
        await await_eventually(lambda: not self.backlog.size)
        return self.stored

    async def _verify(self, claimed):
        self.lookups += 1
        return claimed if claimed in (FIX, LINT) else None

    async def _store(self, attempt, messages):
        if self.is_down:
            raise Unavailable("Postgres is down")
        self.stored += [(attempt.name, each.seq) for each in messages]


@pytest.fixture
async def namespace():
    storing = asyncio.create_task((namespace := Namespace()).backlog.run())
    yield namespace
    storing.cancel()


async def test_each_section_goes_to_its_attempt_which_is_looked_up_once(namespace):
    log = section(FIX, 1) + b"2030-01-15 12:00:00,000 WARNING waiting for NATS\n"
    log += section(FOREIGN, 1) + section(LINT, 1) + section(FIX, 2)

    with namespace.reader() as reader:
        for at in range(0, len(log), 50):
            await reader.read(log[at : at + 50])

    assert await namespace.settled() == [("fix", 1), ("lint", 1), ("fix", 2)]
    assert namespace.lookups == 3


async def test_log_that_the_first_release_copies_out_is_read_too(namespace):
    record = podlog.message_record(FIX.message(1, START, content="two\nlines"))

    with namespace.reader() as reader:
        await reader.read(podlog.origin_record(FIX) + record)
        assert await namespace.settled() == []
        await reader.finish()

    assert await namespace.settled() == [("fix", 1)]


async def test_reader_waits_while_postgres_is_down_and_the_backlog_is_full(namespace, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 5000)
    namespace.is_down = True

    async def read_all():
        with namespace.reader() as reader:
            for seq in range(1, 101):
                await reader.read(section(FIX, seq, "x" * 1000))

    reading = asyncio.create_task(read_all())
    await await_eventually(lambda: namespace.backlog.size > 5000)
    for _ in range(500):
        await asyncio.sleep(0)
    assert namespace.backlog.size < 7000 and not reading.done()
    namespace.is_down = False
    await reading
    assert await namespace.settled() == [("fix", seq) for seq in range(1, 101)]


async def test_endless_lines_of_many_workers_share_one_limit(namespace, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 5000)
    with namespace.reader() as one, namespace.reader() as other:
        for reader in (one, other) * 20:
            await reader.read(b"x" * 1000)
            assert sum(map(len, namespace.backlog.buffers)) <= 5000
        await one.read(b"\n" + section(FIX, 2))

    assert await namespace.settled() == [("fix", 2)]
