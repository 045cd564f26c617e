"""The adapter against the real server, with workflows that end in every way."""

import asyncio
import ssl
from datetime import timedelta
from uuid import uuid4

import pytest
import trustme
from temporalio import workflow
from temporalio.api.common.v1 import Payload
from temporalio.client import Client, WorkflowExecutionStatus
from temporalio.common import RawValue, RetryPolicy
from temporalio.exceptions import ApplicationError
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.status import FINAL_PHASES, Phase
from jangar.runtimes.contract import shell_plan
from jangar.runtimes.protocol import Host, Outage
from jangar.runtimes.temporal.adapter import WITHDRAWN, TemporalRuntime, workflow_id
from jangar.settings.remote import RemoteSettings
from tests.support.tcp_proxy import TcpProxy


@workflow.defn(name="Scripted")
class Scripted:
    """Does what the task's text says."""

    is_released = False

    @workflow.signal
    def release(self):
        self.is_released = True

    @workflow.run
    async def run(self, spec):
        match spec["implementation"]["text"]:
            case "report":
                return {"outputs": {"by": spec["agentRun"]["name"]}, "usage": {"inputTokens": 7}}
            case "return a word":
                return "done"
            case "return nonsense":
                return {"outputs": [1]}
            case "return broken text":
                return {"outputs": {"a": "\ud800"}}
            case "return a cipher":
                return RawValue(Payload(metadata={"encoding": b"binary/encrypted"}, data=b"?"))
            case "fail":
                raise ApplicationError("the build broke")
            case "fail for good":
                raise ApplicationError("no such repository", non_retryable=True)
            case "lose an activity":
                await workflow.execute_activity(
                    "nobody",
                    task_queue="nobody",
                    schedule_to_close_timeout=timedelta(seconds=0.1),
                    retry_policy=RetryPolicy(maximum_attempts=1),
                )
            case "continue":
                workflow.continue_as_new(spec | {"implementation": {"text": "wait"}}, memo={"a": 1})
        return await workflow.wait_condition(lambda: self.is_released)


class Bench:
    def __init__(self, client, address):
        self.client, self.queue, self._address = client, uuid4().hex, address
        self.woken = asyncio.Event()
        self.opened = []

    def adapter(self, **settings):
        settings = {"temporal_address": self._address, "temporal_queues": "*:default/*", **settings}
        host = Host(lambda ref: self.woken.set(), lambda: None)
        self.opened.append(TemporalRuntime(RemoteSettings(**settings), host))
        return self.opened[-1]

    def plan(self, task="wait", namespace="default", **config):
        config = {"taskQueue": self.queue, "workflowType": "Scripted", **config}
        return shell_plan(task, {"type": "temporal", "config": config}, namespace=namespace)

    def handle(self, ref):
        return self.client.get_workflow_handle(workflow_id(ref))

    async def end_of(self, adapter, ref):
        while (seen := await adapter.get_status(ref)).phase not in FINAL_PHASES:
            await self.woken.wait()
            self.woken.clear()
        return seen


@pytest.fixture
async def bench(temporal):
    bench = Bench(await Client.connect(temporal.address), temporal.address)
    runner = UnsandboxedWorkflowRunner()
    async with Worker(
        bench.client, task_queue=bench.queue, workflows=[Scripted], workflow_runner=runner
    ):
        yield bench
    for adapter in bench.opened:
        await adapter.close()


@pytest.mark.parametrize(
    ("task", "reason", "words", "is_fatal"),
    [
        ("return a word", "Completed", "completed", False),
        ("return a cipher", "Completed", "completed", False),
        ("return nonsense", "Completed", "not kept: outputs", False),
        ("return broken text", "Completed", "not kept", False),
        ("fail", "AgentFailed", "the build broke", False),
        ("fail for good", "AgentFailed", "no such repository", True),
        ("lose an activity", "Timeout", "timeout", False),
    ],
)
async def test_how_a_workflow_ends_by_itself(bench, task, reason, words, is_fatal):
    adapter = bench.adapter()
    seen = await bench.end_of(adapter, await adapter.submit(bench.plan(task)))
    assert (seen.cause.reason, seen.results.is_fatal) == (reason, is_fatal)
    assert words in seen.cause.message


async def test_workflow_gets_the_runners_spec_and_returns_results(bench):
    adapter = bench.adapter()
    results = (await bench.end_of(adapter, await adapter.submit(bench.plan("report")))).results
    assert (results.outputs, results.usage.input_tokens) == ({"by": "contract"}, 7)


async def test_how_a_workflow_is_ended_from_outside(bench):
    adapter = bench.adapter()
    plans = bench.plan(), bench.plan(), bench.plan(timeouts={"executionSeconds": 1})
    refs = [await adapter.submit(plan) for plan in plans]
    await bench.handle(refs[0]).cancel()
    await bench.handle(refs[1]).terminate(reason="too dear")
    ends = [await bench.end_of(adapter, ref) for ref in refs]
    assert [(each.phase, each.cause.reason) for each in ends] == [
        (Phase.CANCELLED, Reason.CANCELLED),
        (Phase.FAILED, Reason.TERMINATED),
        (Phase.FAILED, Reason.TIMEOUT),
    ]
    assert "too dear" in ends[1].cause.message


async def test_workflow_that_continues_as_new_is_followed_and_still_known(bench):
    adapter, plan = bench.adapter(), bench.plan("continue")
    ref = await adapter.submit(plan)
    first = bench.client.get_workflow_handle(workflow_id(ref), run_id=ref.uid)
    async for _ in first.fetch_history_events(wait_new_event=True):
        pass

    assert (await adapter.get_status(ref)).phase is Phase.RUNNING
    assert await adapter.submit(plan) == ref
    await adapter.cancel(ref)
    assert (await bench.end_of(adapter, ref)).phase is Phase.CANCELLED


async def test_workflow_that_no_worker_cancels_is_terminated(bench):
    adapter = bench.adapter(remote_stop_seconds=1)
    ref = await adapter.submit(bench.plan(taskQueue="nobody"))
    await adapter.cancel(ref)
    assert (await bench.end_of(adapter, ref)).cause.reason is Reason.TERMINATED


async def test_start_that_arrives_after_the_cancel_finds_its_id_taken(bench):
    plan = bench.plan()
    await bench.adapter().cancel(plan.ref)
    ref = await bench.adapter().submit(plan)
    assert (await bench.handle(ref).describe()).workflow_type == WITHDRAWN


@pytest.mark.parametrize("owner", ["another team", "no run at all"])
async def test_workflow_of_another_is_neither_adopted_nor_cancelled(bench, owner):
    adapter, chosen = bench.adapter(), uuid4().hex
    if owner == "another team":
        await adapter.submit(bench.plan(namespace="theirs", workflowId=chosen))
    else:
        spec = {"implementation": {"text": "wait"}}
        await bench.client.start_workflow("Scripted", spec, id=chosen, task_queue=bench.queue)
    plan = bench.plan(workflowId=chosen)

    with pytest.raises(RunError) as refusal:
        await adapter.submit(plan)
    assert refusal.value.cause.reason is Reason.DUPLICATE
    assert (await adapter.get_status(plan.ref)).cause.reason is Reason.NOT_FOUND
    await adapter.cancel(plan.ref)
    await bench.handle(plan.ref).signal("release")
    await bench.handle(plan.ref).result()


async def test_later_workflow_under_our_id_is_left_alone(bench):
    adapter = bench.adapter()
    ref = await adapter.submit(bench.plan("fail"))
    await bench.end_of(adapter, ref)
    spec = {"implementation": {"text": "wait"}}
    later = await bench.client.start_workflow(
        "Scripted", spec, id=workflow_id(ref), task_queue=bench.queue
    )

    assert (await adapter.get_status(ref)).cause.reason is Reason.AGENT_FAILED
    await adapter.cancel(ref)
    await later.signal("release")
    await later.result()


async def test_queue_that_is_not_granted_is_never_touched(bench, temporal):
    adapter, plan = bench.adapter(temporal_queues="theirs:default/*"), bench.plan()
    for call in (adapter.submit(plan), adapter.cancel(plan.ref)):
        with pytest.raises(RunError, match="JANGAR_TEMPORAL_QUEUES"):
            await call
    assert temporal.state_of(workflow_id(plan.ref)) is None


async def test_run_is_woken_by_the_workflows_end_and_by_no_timer(bench):
    adapter = bench.adapter()
    ref = await adapter.submit(bench.plan())
    assert (await adapter.get_status(ref)).look_again_at is None
    assert not bench.woken.is_set()
    await bench.handle(ref).signal("release")
    await bench.woken.wait()
    assert (await bench.handle(ref).describe()).status is WorkflowExecutionStatus.COMPLETED


async def test_server_is_reached_over_mutual_tls(bench, temporal, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    tls.set_alpn_protocols(["h2"])
    client = authority.issue_cert("operator")
    blobs = {"ca": authority.cert_pem, "cert": client.cert_chain_pems[0]}
    files = {}
    for name, blob in (blobs | {"key": client.private_key_pem}).items():
        blob.write_to_path(files.setdefault(f"temporal_{name}", tmp_path / name))

    with TcpProxy(temporal.port, tls) as line:
        adapter = bench.adapter(temporal_address=line.address, temporal_api_key="key", **files)
        assert (await adapter.submit(bench.plan())).uid
        del files["temporal_ca"]
        with pytest.raises(Outage, match="cannot be reached"):
            await bench.adapter(temporal_address=line.address, **files).submit(bench.plan())


async def test_api_key_is_not_sent_in_the_clear_unless_asked(bench):
    with pytest.raises(Outage):
        await bench.adapter(temporal_api_key="key").submit(bench.plan())
    adapter = bench.adapter(temporal_api_key="key", temporal_tls=False)
    assert (await adapter.submit(bench.plan())).uid
