"""The `pool` runtime, with real workers and real NATS."""

import asyncio
import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import nats
import psutil
import pytest

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.auth import rights
from jangar.comms.contracts import podlog
from jangar.comms.message import Message
from jangar.comms.nats.connection import NatsOptions
from jangar.comms.nats.relay import open_relay
from jangar.comms.nats.streams import STREAM, ensure_stream
from jangar.comms.pool.bodies import DeadLetterOrder, Offer, PacketKind
from jangar.comms.pool.packets import Packet
from jangar.comms.pool.record_store import MAX_INLINE_BYTES, RecordStore
from jangar.comms.pool.subjects import PoolAddress
from jangar.resources.reasons import Reason
from jangar.resources.runs.status import FINAL_PHASES, Phase
from jangar.runtimes.contract import AdapterContract, Rig
from jangar.runtimes.pool import adapter
from jangar.runtimes.pool.order import order_of
from jangar.runtimes.pool.worker_channel import PoolObserver, WorkerChannel
from jangar.runtimes.pool.worker_registry import WorkerRegistry
from jangar.runtimes.protocol import Host, Outage
from tests.support.credentials import issue
from tests.support.pools import pool_plan, pool_runtime, worker_process
from tests.support.processes import has_ended
from tests.support.waiting import await_eventually

POOL = PoolAddress("default", "warm")
EXAMPLE = Path(__file__).parents[3] / "examples/runtimes/pool/worker.py"


class PoolRig(Rig):
    """Each agent notes its process in a folder, and waits there for its exit code."""

    def __init__(self, folder, server):
        self._folder, self._server = folder, server

    @asynccontextmanager
    async def open(self, host):
        async with pool_runtime(self._server.url, host) as (runtime, _):
            yield runtime

    def plan(self, namespace="default", **config):
        script = f"""
            cd '{self._folder}'; attempt=$WORKFLOW_UID-$JANGAR_ATTEMPT
            echo $$ >> $attempt.starts
            until [ -s $attempt.code ]; do sleep 0.1; done
            exit $(cat $attempt.code)
        """
        return pool_plan(script, namespace, **config)

    def refused_plan(self):
        self._manage(lambda js: js.add_stream(name="squatter", subjects=["jangar.pool.taken.>"]))
        return self.plan("taken")

    def finish(self, plan, *, succeed):
        (self._folder / f"{plan.uid}-{plan.attempt}.code").write_text("0" if succeed else "3")

    def agents(self, plan):
        starts = self._folder / f"{plan.uid}-{plan.attempt}.starts"
        return [int(pid) for pid in starts.read_text().split()] if starts.exists() else []

    def executions(self, plan):
        return len(self.agents(plan))

    def remove(self, ref):
        self._manage(lambda js: js.delete_stream(POOL.stream))

    @contextmanager
    def away(self):
        self._server.kill()
        yield
        self._server.start()

    @contextmanager
    def silent(self):
        self._server.freeze()
        yield
        self._server.thaw()

    def _manage(self, call):
        async def connected():
            async with await nats.connect(self._server.url) as client:
                await call(client.jetstream())

        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, connected()).result()


def untyped_packet(kind, trace_id, body):
    """A packet with any body at all, as another release or a stranger could send it."""
    raw = SimpleNamespace(kind=kind, to_json=lambda: body)
    return Packet(raw, "test", trace_id, SYSTEM_CLOCK.now())


class TestContract(AdapterContract):
    @pytest.fixture
    def rig(self, tmp_path, nats_server):
        with worker_process(nats_server.url, "--max-parallel=2", f"--folder={tmp_path}"):
            yield PoolRig(tmp_path, nats_server)


class Bench:
    """An operator's adapter, and the workers that a test starts."""

    def __init__(self, server, folder, stack):
        self.rig, self.server, self._stack = PoolRig(folder, server), server, stack
        self.workspaces = folder / "workspaces"
        self.workspaces.mkdir()
        self.alerts, self.invalid = [], []

    async def hire(self, *arguments, **options):
        """Returns the process and its name, once the operator has heard of it."""
        before = self.workers()
        if "command" not in options:
            arguments = (*arguments, f"--folder={self.workspaces}")
        process = self._stack.enter_context(worker_process(self.server.url, *arguments, **options))
        [name] = await await_eventually(lambda: self.workers().keys() - before.keys())
        return process, name

    def workers(self):
        return {each.name: each for each in self.channel.workers.statuses(POOL)}

    async def start(self, **config):
        plan = self.rig.plan(**config)
        await self.runtime.submit(plan)
        await await_eventually(lambda: self.rig.agents(plan))
        return plan

    async def reaches(self, plan, holds):
        async def seen():
            try:
                status = await self.runtime.get_status(plan.ref)
            except Outage as error:
                raise AssertionError(error) from None
            assert holds(status), status
            return status

        return await await_eventually(seen, interval=0.2)

    async def ends(self, plan):
        return await self.reaches(plan, lambda seen: seen.phase in FINAL_PHASES)

    async def run(self, script):
        await self.runtime.submit(plan := pool_plan(script))
        return await self.ends(plan)

    async def agent_is_gone(self, plan):
        [pid] = self.rig.agents(plan)
        await await_eventually(lambda: not psutil.pid_exists(pid))

    async def said(self):
        """Each message in the stream once, as the ingester would keep them."""
        js, kept = self.client.jetstream(), {}
        await ensure_stream(js)
        for number in range((await js.stream_info(STREAM)).state.last_seq):
            message = Message.decode((await js.get_msg(STREAM, number + 1)).data)
            kept.setdefault(message.id, message)
        return list(kept.values())

    async def alerted(self, code):
        return await await_eventually(lambda: [a for a in self.alerts if a["code"] == code])


@pytest.fixture
async def bench(nats_server, tmp_path):
    with ExitStack() as stack:
        bench = Bench(nats_server, tmp_path, stack)

        async def note(message):
            bench.alerts.append(json.loads(message.data)["body"])

        bench.client = await nats.connect(nats_server.url)
        bench.records = RecordStore(bench.client, POOL)
        await bench.client.subscribe(POOL.alerts, cb=note)
        host, count = Host(lambda _: None, lambda: None), lambda: bench.invalid.append(1)
        async with pool_runtime(nats_server.url, host, 12, packet_was_invalid=count) as opened:
            bench.runtime, bench.channel = opened
            yield bench
        await bench.client.close()


async def test_runs_spread_over_the_workers_and_the_rest_wait_in_the_queue(bench):
    for _ in range(2):
        await bench.hire("--max-parallel=2")

    def loads():
        return sorted(len(worker.attempts) for worker in bench.workers().values())

    running = [await bench.start() for _ in range(2)]
    await await_eventually(lambda: loads() == [1, 1])
    running += [await bench.start() for _ in range(2)]
    await bench.runtime.submit(fifth := bench.rig.plan())
    assert (await bench.runtime.get_status(fifth.ref)).phase is Phase.PENDING

    for plan in (*running, fifth):
        bench.rig.finish(plan, succeed=True)
        assert (await bench.ends(plan)).phase is Phase.SUCCEEDED
    assert not list(bench.workspaces.iterdir())


async def test_run_waits_for_a_worker_with_its_capability_such_as_the_examples(bench):
    await bench.hire()
    await bench.runtime.submit(plan := bench.rig.plan(capabilities=["gpu"]))
    waiting = await bench.reaches(plan, lambda seen: seen.cause.reason is Reason.NO_WORKER)
    assert "no worker with gpu" in waiting.cause.message

    _, name = await bench.hire("default", command=[EXAMPLE])
    await bench.reaches(plan, lambda seen: name in seen.cause.message)
    bench.rig.finish(plan, succeed=True)
    assert (await bench.ends(plan)).phase is Phase.SUCCEEDED


async def test_order_that_is_delivered_again_runs_nothing(bench):
    await bench.hire("--max-parallel=3")
    _, name = await bench.hire("--max-parallel=3")
    running, ended = await bench.start(), await bench.start()
    bench.rig.finish(ended, succeed=True)
    await bench.ends(ended)

    await bench.client.jetstream().delete_consumer(POOL.stream, "warm")
    for plan in (running, ended):
        offer = Packet(Offer(plan.ref.name), "test", plan.uid, SYSTEM_CLOCK.now())
        await bench.client.publish(POOL.offers(name), offer.encode())
    last = bench.rig.plan()
    least = {key: order_of(last).to_json()[key] for key in ("capabilities", "spec")}
    order = untyped_packet(PacketKind.ORDER, last.uid, least)
    await bench.records.write(last.ref.name, order)  # It comes by the queue, after the others.
    await await_eventually(lambda: bench.rig.agents(last))

    assert [bench.rig.executions(plan) for plan in (running, ended, last)] == [1, 1, 1]


async def test_cancelled_run_is_never_started(bench):
    await bench.runtime.submit(plan := bench.rig.plan())
    await bench.runtime.cancel(plan.ref)
    await bench.hire()
    assert (await bench.run("true")).phase is Phase.SUCCEEDED
    assert (await bench.ends(plan)).phase is Phase.CANCELLED
    assert bench.rig.executions(plan) == 0


async def test_run_takes_the_runner_that_waits_and_a_dead_one_is_replaced(bench):
    process, _ = await bench.hire()
    worker = psutil.Process(process.pid)
    [first] = worker.children()
    plan = await bench.start()
    assert psutil.Process(*bench.rig.agents(plan)).parent() == first

    [second] = await await_eventually(lambda: set(worker.children()) - {first})
    second.kill()
    await await_eventually(lambda: not second.is_running())
    bench.rig.finish(plan, succeed=True)
    assert (await bench.run("true")).phase is Phase.SUCCEEDED

    [last] = worker.children()
    process.kill()
    await await_eventually(lambda: has_ended(last))


async def test_killed_worker_takes_its_agent_along_and_is_lost(bench):
    process, name = await bench.hire()
    plan = await bench.start()
    process.kill()
    await bench.agent_is_gone(plan)
    assert (await bench.ends(plan)).cause.reason is Reason.WORKER_LOST
    [alert] = await bench.alerted("WorkerLost")
    assert (alert["severity"], alert["source"]) == ("error", "operator")
    assert name in alert["message"]
    assert not bench.workers()
    assert any(each.is_final and "went silent" in each.content for each in await bench.said())


@pytest.mark.parametrize("victim", ["runner", "worker"])
async def test_what_was_only_in_the_log_at_a_kill_is_sent_with_a_note(bench, tmp_path, victim):
    worker, _ = await bench.hire()
    plan = pool_plan(f"""
        cd '{tmp_path}'; echo $$ > $WORKFLOW_UID-1.starts
        until [ -e go ]; do sleep 0.1; done; echo last words; exec sleep 600
    """)
    await bench.runtime.submit(plan)
    [pid] = await await_eventually(lambda: bench.rig.agents(plan))
    agent = psutil.Process(pid)
    runner, [log] = agent.parent(), bench.workspaces.glob("*/log")
    bench.server.kill()
    (tmp_path / "go").touch()
    await await_eventually(lambda: "| last words" in log.read_text())
    if victim == "worker":  # As when its container dies.
        worker.send_signal(signal.SIGSTOP)
    for process in (runner, worker, agent) if victim == "worker" else (runner,):
        process.kill()
    await bench.agent_is_gone(plan)
    bench.server.start()
    if victim == "worker":
        await bench.hire()

    await await_eventually(lambda: not log.exists())
    await await_eventually(lambda: bench.client.is_connected)
    _task, words, note = sorted(await bench.said(), key=lambda each: each.seq or 99)
    assert (words.content, note.is_final, note.sender) == ("last words", True, words.sender)
    assert "missing" in note.content


async def test_runner_that_is_killed_before_its_first_line_leaves_a_note(bench):
    process, _ = await bench.hire()
    [runner] = psutil.Process(process.pid).children()
    runner.suspend()
    await bench.runtime.submit(plan := bench.rig.plan())
    await await_eventually(lambda: len(psutil.Process(process.pid).children()) == 2)

    runner.kill()

    assert (await bench.ends(plan)).phase is Phase.FAILED
    [note] = await bench.said()
    assert (note.is_final, note.sender) == (True, plan.ref.name)


async def test_worker_that_comes_back_to_a_lost_claim_stops_its_agent(bench):
    process, _ = await bench.hire()
    plan = await bench.start()
    process.send_signal(signal.SIGSTOP)
    await bench.ends(plan)
    process.send_signal(signal.SIGCONT)
    await bench.agent_is_gone(plan)
    assert (await bench.run("true")).phase is Phase.SUCCEEDED
    assert (await bench.ends(plan)).cause.reason is Reason.WORKER_LOST


async def test_result_and_conversation_outlast_an_outage(bench):
    await bench.hire()
    plan = await bench.start()
    with bench.rig.away():
        bench.rig.finish(plan, succeed=True)
        await bench.agent_is_gone(plan)
    ended = await bench.ends(plan)
    assert ended.phase is Phase.SUCCEEDED
    assert (ended.results.messages.sent, ended.results.messages.undelivered) == (2, 0)


async def test_attempt_that_gave_up_on_nats_is_left_in_the_log_and_gets_a_note(bench, capfd):
    asked = []
    bench.channel._observer = PoolObserver(log_has_unsent=lambda _, pod: asked.append(pod))
    await bench.hire(JANGAR_NATS_WAIT_SECONDS="1", JANGAR_WORKER_POD="warm-1")
    plan = await bench.start()
    await await_eventually(bench.said)
    with bench.rig.away():
        bench.rig.finish(plan, succeed=True)
        await await_eventually(lambda: not any(bench.workspaces.iterdir()))

    assert (await bench.ends(plan)).results.messages.undelivered
    await await_eventually(lambda: asked == ["warm-1"] and bench.client.is_connected)
    *_, last = podlog.read_messages(capfd.readouterr().out.encode())
    *_, note = await bench.said()
    assert last.is_final and note.attrs == {"final": True, "sent": last.seq}


async def test_waiting_order_is_read_once_however_often_its_run_is_looked_at(bench, monkeypatch):
    reads, read_order = [], adapter._read_order
    monkeypatch.setattr(adapter, "_read_order", lambda *a: reads.append(1) or read_order(*a))
    await bench.runtime.submit(plan := bench.rig.plan())

    for _ in range(5):
        await bench.runtime.get_status(plan.ref)

    assert len(reads) == 1


async def test_draining_worker_finishes_its_run_and_takes_no_other(bench):
    process, name = await bench.hire("--max-parallel=2")
    plan = await bench.start()
    process.terminate()
    await await_eventually(lambda: bench.workers()[name].draining)
    await bench.runtime.submit(late := bench.rig.plan())
    bench.rig.finish(plan, succeed=True)
    assert (await bench.ends(plan)).phase is Phase.SUCCEEDED
    await await_eventually(lambda: process.poll() == 0 and not bench.workers())
    assert (await bench.runtime.get_status(late.ref)).phase is Phase.PENDING


async def test_idle_worker_ends_at_once_while_nats_is_down(bench):
    process, _ = await bench.hire()
    with bench.rig.away():
        process.terminate()
        await await_eventually(lambda: process.poll() == 0)


async def test_run_that_outlasts_the_drain_can_be_tried_again(bench):
    process, _ = await bench.hire("--drain-seconds=0")
    plan = await bench.start()
    process.terminate()
    cause = (await bench.ends(plan)).cause
    assert cause.reason is Reason.WORKER_LOST
    assert "was stopped" in cause.message


async def test_each_run_has_a_fresh_workspace_and_the_workers_secrets_are_masked(bench):
    await bench.hire("--mask-env=TOKEN", TOKEN="a-long-secret-value")
    assert (await bench.run("touch left ~/left")).phase is Phase.SUCCEEDED
    seen = await bench.run('[ -e left -o -e ~/left ] || { echo "got $TOKEN" >&2; exit 7; }')
    assert seen.results.exit_code == 7
    assert "got " in seen.cause.message
    assert "a-long-secret-value" not in seen.cause.message


async def test_runner_is_given_the_attempts_memory_context(bench):
    await bench.hire()
    plan = pool_plan('grep -q "tabs, not spaces" "$JANGAR_MEMORY_CONTEXT"')
    plan.memory_window = "They want tabs, not spaces."
    await bench.runtime.submit(plan)
    assert (await bench.ends(plan)).phase is Phase.SUCCEEDED


def plan_with_output(word):
    """`word` is as a shell reads it."""
    plan = pool_plan(f"""printf '{{"outputs": {{"large": "%s"}}}}\\n' {word}""")
    spec = json.loads(plan.files["run.json"]) | {"outputFormat": "jangar"}
    plan.files["run.json"] = json.dumps(spec)
    return plan


async def test_run_ends_though_nats_refuses_its_large_result(bench):
    narrow = {"name": POOL.stream, "subjects": [POOL.records(">")], "max_msg_size": 16_000}
    await bench.client.jetstream().add_stream(**narrow)
    await bench.hire()
    await bench.runtime.submit(plan := plan_with_output("$(printf %0100000d 1)"))
    cause = (await bench.ends(plan)).cause
    assert cause.reason is Reason.RUNNER_FAILED
    assert "NATS refused the result" in cause.message


async def test_large_order_and_result_travel_in_parts(bench):
    await bench.hire()
    value = "x" * (3 * MAX_INLINE_BYTES)
    plan = plan_with_output(value)
    await bench.runtime.submit(plan)
    assert (await bench.ends(plan)).results.outputs == {"large": value}
    for kind in (PacketKind.ORDER, PacketKind.RESULT):
        subject = POOL.record(kind, plan.ref.name)
        record = await bench.client.jetstream().get_last_msg(POOL.stream, subject)
        assert json.loads(record.data)["parts"] > 3


async def test_unreadable_order_fails_its_run_and_is_dead_lettered(bench):
    await bench.hire()
    plan = bench.rig.plan()
    await bench.records.write(
        plan.ref.name, untyped_packet(PacketKind.ORDER, plan.uid, {"spec": 1})
    )
    ended = await bench.ends(plan)
    assert (ended.cause.reason, ended.results.is_fatal) == (Reason.RUNNER_FAILED, True)
    letter = await bench.records.read(DeadLetterOrder, plan.ref.name)
    assert (letter.trace_id, letter.body.cause) == (plan.uid, ended.cause.message)
    await bench.alerted("FatalResult")


async def test_invalid_packets_are_counted_and_a_bad_handshake_is_told_why(bench):
    await bench.channel.nats.client()
    profile = {"role": "worker", "protocols": [9], "maxParallel": 1}
    hello = untyped_packet(PacketKind.HELLO, "trace", profile)
    reply = await bench.client.request(POOL.from_worker("hello"), hello.encode(), 30)
    assert "does not speak protocol 1" in json.loads(reply.data)["body"]["refusal"]

    beat = untyped_packet(PacketKind.HEARTBEAT, "trace", {"role": "worker"}).encode()
    newer = json.dumps(json.loads(beat) | {"version": 2}).encode()
    for data in (b"", b"\xff", b"[]", b"[" * 100_000, beat, newer):
        await bench.client.publish(POOL.from_worker("heartbeat"), data)
    await await_eventually(lambda: len(bench.invalid) == len(bench.alerts) == 7)
    assert not bench.workers()


async def test_each_attempt_gets_its_own_credentials_also_after_a_long_wait(
    locked_nats, tmp_path, monkeypatch
):
    """The order's own have expired by the time that a worker comes."""
    monkeypatch.setattr(adapter, "RENEW_AFTER", timedelta(0))
    ends = iter([datetime(2020, 1, 1, tzinfo=UTC)])

    def sign(run, timeout, wait, checkpoints):
        return issue(locked_nats, rights.of_attempt(run, general=False), next(ends, None))

    (creds := tmp_path / "creds").write_text(issue(locked_nats, rights.of_worker(*POOL)))
    channel = WorkerChannel(
        NatsOptions(locked_nats.url, locked_nats.creds),
        [],
        WorkerRegistry(),
        PoolObserver(),
        SYSTEM_CLOCK,
    )
    runtime = adapter.PoolRuntime(channel, Host(lambda _: None, lambda: None), sign)
    admin = await channel.nats.client()
    await ensure_stream(admin.jetstream())
    await JetStreamArtifactStore(admin).create_bucket("default")
    await open_relay(admin)
    await runtime.submit(plan := plan_with_output("x" * 3 * MAX_INLINE_BYTES))
    assert (await runtime.get_status(plan.ref)).phase is Phase.PENDING

    async def ended():
        seen = await runtime.get_status(plan.ref)
        return seen.phase in FINAL_PHASES and seen

    with worker_process(locked_nats.url, f"--folder={tmp_path}", NATS_CREDS=str(creds)):
        seen = await await_eventually(ended, interval=0.2)

    assert seen.phase is Phase.SUCCEEDED
    assert [each.error for each in seen.results.artifacts] == [None, None]
    assert (await admin.jetstream().stream_info(STREAM)).state.messages >= 2
    await channel.nats.close()
