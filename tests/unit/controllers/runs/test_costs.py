"""What many runs, or large ones, cost: counted in calls, plans and bytes."""

import json

import pytest
from pydantic import BaseModel

from jangar.controllers.runs.admission import planner
from jangar.kube.cache import Key
from jangar.kube.kinds import AGENT_RUN, IMPLEMENTATION_SPEC
from jangar.planning.observation import Results, RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase
from tests.support import manifests

LONG = "x" * 100_000
EDIT = {"metadata": {"annotations": {"edited": "yes"}}}


def success(**outputs):
    done = Cause(Reason.COMPLETED, "done")
    return RuntimeStatus(Phase.SUCCEEDED, done, results=Results(outputs=outputs))


def cached_bytes(leader, kind, name):
    return len(
        json.dumps(leader.controllers["agentruns"].cluster.caches[kind].get(Key("default", name)))
    )


@pytest.fixture
def plans(monkeypatch):
    """The name of the run for each time that one is planned."""
    planned, plan_any = [], planner.plan_any

    def counted(run, *rest):
        planned.append(run.name)
        return plan_any(run, *rest)

    monkeypatch.setattr(planner, "plan_any", counted)
    return planned


@pytest.fixture
async def queue(leader):
    """The run "first" holds the Agent's only slot, and "queued" waits for it."""
    await leader.create_agent(maxConcurrentRuns=1, security={"allowedSecrets": ["token"]})
    await leader.create(manifests.secret("token", key="value"), manifests.run("first"))
    await leader.create(manifests.run("queued", secrets=["token"]))
    await leader.reconcile(name="first")
    return leader


async def test_queued_run_is_planned_once_and_reads_no_secret_until_its_turn(queue, plans):
    for _ in range(3):
        await queue.reconcile(name="queued")
    assert (plans, queue.status(name="queued")["reason"]) == (["queued"], "ConcurrencyLimit")
    assert ("Secret", "token") not in queue.kube.reads

    await queue.delete("AgentRun", "first")
    queue.runtime.status = success()
    await queue.reconcile(name="first")
    await queue.reconcile(name="queued")

    assert (plans, queue.kube.reads.count(("Secret", "token"))) == (["queued"] * 2, 1)


async def test_run_whose_secret_is_missing_at_its_turn_gives_up_its_slot(queue):
    await queue.create(manifests.run("third"))
    await queue.delete("Secret", "token")
    for name in ("queued", "third"):
        await queue.reconcile(name=name)
    queue.runtime.status = success()

    for name in ("first", "queued", "third"):
        await queue.reconcile(name=name)

    reasons = [queue.status(name=name)["reason"] for name in ("queued", "third")]
    assert reasons == ["MissingSecret", "Completed"]


@pytest.mark.parametrize(
    ("created", "woken"),
    [
        (manifests.work("unrelated"), set()),
        (manifests.agent("unrelated"), set()),
        (manifests.source(), set()),
        (manifests.memory(), {"held"}),
        (manifests.agent("absent"), {"no-agent"}),
        (manifests.work("absent"), {"no-work"}),
        (manifests.policy(name="another"), {"held", "no-agent", "no-work"}),
        (manifests.resource("AgentApproval", "yes", runRef={"name": "held"}), {"held"}),
    ],
)
async def test_new_object_wakes_only_the_runs_that_it_concerns(queue, created, woken):
    await queue.create(
        manifests.policy(manifests.rule("requireApproval", riskTags=["risky"])),
        manifests.run("no-agent", agent="absent"),
        manifests.run("no-work", implementationSpecRef={"name": "absent"}),
        manifests.run("held", riskTags=["risky"]),
    )
    for name in ("queued", "no-agent", "no-work", "held"):
        await queue.reconcile(name=name)
    queued = queue.record_queueing()

    await queue.create(created)

    assert {name for which, name in queued if which == "agentruns"} == woken


@pytest.mark.parametrize(
    ("edit", "is_woken"), [(EDIT, False), ({"spec": {"maxConcurrentRuns": 2}}, True)]
)
async def test_queued_run_minds_only_its_agents_limit(queue, edit, is_woken):
    await queue.reconcile(name="queued")
    queued = queue.record_queueing()

    await queue.patch("Agent", "worker", **edit)

    assert (("agentruns", "queued") in queued) is is_woken
    await queue.reconcile(name="queued")
    assert len(queue.runtime.submitted) == 1 + is_woken


async def test_runs_with_one_key_cost_the_same_each(lead, monkeypatch):
    parsed = []

    def counted(cls, body):
        parsed.append(cls)
        return BaseModel.model_validate.__func__(cls, body)

    monkeypatch.setattr(AgentRun, "model_validate", classmethod(counted))

    async def cost_of(count):
        leader, before = await lead(), len(parsed)
        await leader.create_agent()
        await leader.create(*(manifests.run(f"r{n}", idempotencyKey="k") for n in range(count)))
        for number in reversed(range(count)):
            await leader.reconcile(name=f"r{number}")
        assert [plan.name for plan in leader.runtime.submitted[-1:]] == ["r0"]
        assert 'AgentRun "r0" already has' in leader.status(name="r1")["message"]
        return len(parsed) - before

    assert await cost_of(200) <= 10 * await cost_of(20)


async def test_run_that_got_further_holds_the_key_although_it_came_later(leader):
    await leader.create_agent()
    await leader.create(*(manifests.run(name, idempotencyKey="k") for name in ("early", "late")))
    await leader.patch("AgentRun", "late", status={"phase": "Pending", "attempt": 1})

    await leader.reconcile(name="early")

    assert 'AgentRun "late" already has' in leader.status(name="early")["message"]


async def test_finished_run_takes_little_memory_whatever_its_task_and_outputs(leader):
    metadata = {"annotations": {"note": LONG}, "labels": {f"l{n}": "v" for n in range(1000)}}
    await leader.create_agent()
    await leader.create(manifests.run(text=LONG, parameters={"p": LONG}, metadata=metadata))
    leader.runtime.status = success(answer=LONG)

    await leader.reconcile()

    assert leader.status()["outputs"] == {"answer": LONG}
    assert cached_bytes(leader, AGENT_RUN, "run") < 1000


async def test_large_runs_and_specs_that_wait_take_little_memory_and_are_run_whole(queue):
    await queue.create(manifests.work(text=LONG), manifests.run("inline", text=LONG))
    await queue.create(manifests.run("named", implementationSpecRef={"name": "work"}))
    for name in ("inline", "named"):
        await queue.reconcile(name=name)
    assert cached_bytes(queue, AGENT_RUN, "inline") < 1000
    assert cached_bytes(queue, IMPLEMENTATION_SPEC, "work") < 1000
    queue.runtime.status = success()

    for name in ("first", "inline", "named"):
        await queue.reconcile(name=name)

    tasks = [json.loads(plan.files["run.json"]) for plan in queue.runtime.submitted[1:]]
    assert [each["implementation"]["text"] for each in tasks] == [LONG, LONG]


async def test_policies_beyond_the_limit_hold_their_own_namespace_until_they_shrink(leader):
    rules = [manifests.rule("deny", tools=["x" * 500] * 100)] * 20
    await leader.create_agent()
    await leader.create(*(manifests.policy(*rules, name=f"p{n}") for n in range(5)))
    await leader.create(manifests.run())
    await leader.reconcile()
    assert "over 4 MiB" in leader.status()["message"]
    queued = leader.record_queueing()

    await leader.delete("AgentPolicy", "p0")

    assert ("agentruns", "run") in queued
    await leader.reconcile()
    assert leader.status()["reason"] == "Submitted"
