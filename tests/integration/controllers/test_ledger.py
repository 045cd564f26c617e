"""What the controllers record, one reconcile at a time, in a real Postgres."""

from datetime import timedelta

import pytest

from jangar.controllers.ledger import backlog
from jangar.controllers.runs.finished.retention import WAIT_FOR_LEDGER
from jangar.errors import Unavailable
from jangar.kube.cache import Key
from jangar.planning.observation import Results, RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase, Usage
from tests.support import backups, ledger, manifests
from tests.support.clock import START
from tests.support.ledger import SHOP, rows
from tests.unit.controllers.conftest import NAMESPACE, lead  # noqa: F401

COST = "name, cost_usd::float, lacks_cost"
CLONE = {"url": "https://github.com/acme/shop.git", "push": False}


@pytest.fixture
async def leader(lead, postgres, store):  # noqa: F811
    leader = await lead(database_url=postgres.url)
    leader.transcripts.ledger_writer = store.ledger_writer
    await leader.create_agent(env=[{"name": "JANGAR_MODEL", "value": "small"}])
    await catch_up(leader)
    return leader


def ending(cost, reason=Reason.COMPLETED):
    phase = Phase.SUCCEEDED if reason is Reason.COMPLETED else Phase.FAILED
    results = Results(usage=None if cost is None else Usage(cost_usd=cost))
    return RuntimeStatus(phase, Cause(reason, "It ended"), START, results)


async def finish(leader, name="run", cost=2.5, **spec):
    leader.runtime.status = ending(cost)
    await leader.create(manifests.run(name, **spec))
    await leader.reconcile(name=name)
    assert not leader.get("AgentRun", name)["metadata"].get("finalizers")


async def catch_up(leader):
    """Does what the leader does every few seconds, and then what that has queued."""
    controller, queued = leader.controllers["ledger"], []
    controller.queue.add = queued.append
    await controller.catch_up()
    for key in queued:
        await controller.process(key)


async def forget(leader, store):
    """Leaves the runs as a release without a ledger has left them."""
    await store.database.fetch("DELETE FROM workflow_comms.ledger_runs")
    for (kind, _, name), body in list(leader.kube.objects.items()):
        if kind.name == "AgentRun" and "status" in body:
            await leader.patch("AgentRun", name, status={"attribution": None})
    await leader.take_over()


async def test_run_is_recorded_once_with_no_write_to_kubernetes(leader, postgres):
    await finish(leader, git=CLONE, metadata={"labels": {"team": "web"}})
    for _ in range(2):
        await leader.take_over()
        await catch_up(leader)
        await leader.reconcile("ledger")

    found = rows(postgres, "agent, model, repository, labels, phase, cost_usd::float")
    assert found == [("worker", "small", SHOP, {"team": "web"}, "Succeeded", 2.5)]
    assert not [name for _, name in leader.kube.writes if "ledger" in name]


@pytest.mark.parametrize("fault", ["stop", "freeze"])
async def test_run_that_ends_and_is_deleted_in_an_outage_keeps_its_cost(leader, postgres, fault):
    getattr(postgres, fault)()
    await finish(leader, git=CLONE)
    await leader.delete("AgentRun", "run")
    assert leader.get("AgentRun", "run") is None
    await leader.take_over()

    postgres.thaw() if fault == "freeze" else postgres.start()
    await catch_up(leader)

    assert rows(postgres, f"{COST}, repository") == [("run", 2.5, False, SHOP)]


async def test_backlog_fills_its_pages_in_turn_and_is_emptied(leader, postgres, monkeypatch):
    monkeypatch.setattr(backlog, "PAGE_BYTES", 1)
    monkeypatch.setattr(backlog, "MAX_PAGES", 2)
    postgres.stop()
    for name in "abc":
        await finish(leader, name, ttlSecondsAfterFinished=1)
    with pytest.raises(Unavailable):
        await catch_up(leader)
    leader.clock.advance(minutes=1)
    for name in "abc":
        await leader.reconcile("retention", name)
    assert [name for name in "abc" if leader.get("AgentRun", name)] == ["c"]

    postgres.start()
    await catch_up(leader)

    assert rows(postgres, "name") == [("a",), ("b",), ("c",)]
    pages = [body for (*_, name), body in leader.kube.objects.items() if "-ledger-" in name]
    assert [page["data"] for page in pages] == [{}, {}]


async def test_expired_run_does_not_wait_for_ever(leader, postgres, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_PAGES", 0)
    postgres.stop()
    await finish(leader, ttlSecondsAfterFinished=1)
    leader.clock.advance(seconds=WAIT_FOR_LEDGER.total_seconds() + 1)

    await leader.reconcile("retention")

    assert leader.get("AgentRun", "run") is None


async def test_run_that_is_deleted_in_flight_keeps_its_cost(leader, postgres):
    await leader.create(manifests.run())
    await leader.reconcile()
    await leader.delete("AgentRun", "run")
    await leader.take_over()
    leader.runtime.status = ending(0.75, Reason.AGENT_FAILED)

    await leader.reconcile()

    assert leader.get("AgentRun", "run") is None
    assert rows(postgres, f"{COST}, phase") == [("run", 0.75, False, "Cancelled")]


async def test_runs_of_an_older_release_are_recorded_even_if_they_go_at_once(
    leader, postgres, store
):
    await finish(leader, "kept", git=CLONE)
    await finish(leader, "deleted")
    await finish(leader, "expired", git=CLONE, ttlSecondsAfterFinished=1)
    await forget(leader, store)
    leader.clock.advance(minutes=1)

    await leader.delete("AgentRun", "deleted")
    await leader.reconcile("ledger", "deleted")
    await leader.reconcile("retention", "expired")
    await catch_up(leader)

    assert leader.get("AgentRun", "expired") is None
    assert rows(postgres, "name, cost_usd::float, model, repository") == [
        ("deleted", 2.5, None, None),
        ("expired", 2.5, "small", SHOP),
        ("kept", 2.5, "small", SHOP),
    ]


@pytest.mark.parametrize("back_up", [backups.sql_dump, backups.archive, backups.files])
async def test_older_copy_of_postgres_gets_what_it_lacks(leader, postgres, back_up):
    await finish(leader, "before")
    restore = back_up(postgres)
    await finish(leader, "after")
    await leader.create(manifests.pull_request())
    await catch_up(leader)

    restore()
    assert rows(postgres, "name") == [("before",)]
    await catch_up(leader)

    assert rows(postgres, "name") == [("after",), ("before",)]
    assert rows(postgres, "repository, number, state", "pull_requests") == [(SHOP, 13, "Open")]


@pytest.mark.parametrize("has_ledger", [True, False])
async def test_restored_run_counts_once(leader, postgres, store, has_ledger):
    await leader.create(manifests.run("late"))
    await leader.reconcile(name="late")
    await finish(leader, "early")
    dumps = [leader.dump("AgentRun", name) for name in ("early", "late")]
    await leader.reconcile(name="late")
    await leader.restore(*dumps)
    if not has_ledger:
        await store.database.fetch("DELETE FROM workflow_comms.ledger_runs")

    for name in ("early", "late"):
        await leader.reconcile("ledger", name)
        await leader.reconcile(name=name)
        await leader.reconcile("ledger", name)

    late = ("late", 2.5, False) if has_ledger else ("late", None, True)
    assert rows(postgres, COST) == [("early", 2.5, False), late]


async def test_each_step_counts_under_its_own_agent_and_model(leader, postgres):
    await leader.create(
        manifests.provider("other", binary="python", argsTemplate=["-m", "x", "--model=large"]),
        manifests.agent("reviewer", provider="other"),
    )
    steps = [
        manifests.step("write", "true", git=CLONE),
        manifests.step("skipped", "true", when="false"),
        manifests.step("review", "true", agentRef={"name": "reviewer"}, dependsOn=["write"]),
    ]
    leader.runtime.status = ending(1.5)
    await leader.create(manifests.workflow(*steps))

    await leader.reconcile()

    assert rows(postgres, "agent, model, repository, cost_usd::float") == [
        ("worker", "small", SHOP, 1.5),
        ("reviewer", "large", None, 1.5),
    ]


async def test_unknown_cost_differs_from_none_and_from_a_part(leader, postgres):
    await finish(leader, "silent", cost=None)
    secret_url = {"url": "https://bot:hunter2@WWW.GitHub.com:443/Acme/Shop.git/"}
    await finish(leader, "refused", git=secret_url)
    await leader.reconcile("ledger", "refused")
    leader.runtime.status = ending(None, Reason.EVICTED)
    await leader.create(manifests.run("retried"))
    while leader.get("AgentRun", "retried").get("status", {}).get("attempt") != 2:
        await leader.controllers["agentruns"].process(Key(NAMESPACE, "retried"))
    leader.runtime.status = ending(1)
    await leader.reconcile(name="retried")

    assert rows(postgres, f"{COST}, repository") == [
        ("refused", 0, False, SHOP),
        ("retried", 1, True, None),
        ("silent", None, True, None),
    ]


async def test_what_has_expired_is_deleted_and_not_recorded_again(leader, postgres, store):
    await finish(leader, "old", ttlSecondsAfterFinished=0)
    await ledger.write(store, ledger.pull(NAMESPACE, 1, "Merged", START, at=START))
    leader.clock.advance(days=2)
    await finish(leader, "new", ttlSecondsAfterFinished=0)
    await ledger.write(store, ledger.pull(NAMESPACE, 2, "Merged", leader.clock.now(), at=START))
    leader.clock.advance(days=399)

    for _ in range(2):
        await leader.take_over()
        await catch_up(leader)

    assert rows(postgres, "name") == [("new",)]
    assert rows(postgres, "number", "pull_requests") == [(2,)]


@pytest.mark.parametrize(
    ("arrivals", "expected"),
    [
        ([("Open", 0), ("Closed", 1), ("Open", 2)], "Open"),
        ([("Closed", 3), ("Open", 0), ("Closed", 1), ("Open", 2)], "Closed"),
        ([("Closed", 1), ("Open", 2), ("Merged", 3), ("Open", 4)], "Merged"),
        ([("Open", 4), ("Merged", 3)], "Merged"),
    ],
)
async def test_pull_request_has_its_newest_state_and_a_merge_is_final(
    store, postgres, arrivals, expected
):
    for state, hour in arrivals:
        seen = {"observed_at": START + timedelta(hours=hour)}
        await ledger.write(store, ledger.pull(NAMESPACE, 1, state).model_copy(update=seen))

    assert rows(postgres, "state", "pull_requests") == [(expected,)]
