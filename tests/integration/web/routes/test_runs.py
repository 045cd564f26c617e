from tests.support import manifests
from tests.support.api import grant

QUEUED = {"phase": "Pending", "reason": "ConcurrencyLimit"}


def create(api, name, status=None, **spec):
    uid = api.team.create(manifests.run(name, "Fix it\nplease", **spec))["metadata"]["uid"]
    if status:
        api.team.patch("AgentRun", name, "status", status=status)
    return uid


async def test_runs_are_listed_newest_first_with_their_place_in_the_queue(api):
    create(api, "a", {"phase": "Running", "usage": {"costUsd": 0.5}})
    create(api, "b", QUEUED)
    create(api, "c", QUEUED, priority=5, agent="other")

    async def listed(**filters):
        answer = await api.get("/runs", namespace=api.namespace, **filters)
        return answer["total"], [(run["name"], run["queuePosition"]) for run in answer["runs"]]

    assert await listed() == (3, [("c", 1), ("b", 2), ("a", None)])
    assert await listed(phase="Pending", limit=1) == (2, [("c", 1)])
    assert await listed(agent="worker", phase="Pending") == (1, [("b", 2)])
    run = await api.get(api.run("a"))
    assert (run["summary"], run["usage"], run["canCancel"]) == ("Fix it", {"costUsd": 0.5}, True)


async def test_the_live_list_tells_of_each_change_and_of_a_queue_that_moves(api):
    create(api, "a", QUEUED)
    create(api, "b", QUEUED)
    async with api.events("/runs/events", namespace=api.namespace) as events:
        name, snapshot = await events.next()
        assert (name, snapshot["total"]) == ("snapshot", 2)

        api.team.patch("AgentRun", "a", "status", status={"phase": "Running", "reason": None})
        changed = [(await events.next())[1] for _ in range(2)]
        assert {run["name"]: run["queuePosition"] for run in changed} == {"a": None, "b": 1}

        api.team.delete("AgentRun", "a")
        name, gone = await events.next()
        assert (name, gone["name"]) == ("deleted", "a")


async def test_a_workflow_shows_its_steps_and_whose_last_words_to_wait_for(api):
    def ended(job, second):
        ref = {"type": "job", "namespace": "n", "name": job, "runUid": "u"}
        moment = f"2026-03-01T12:00:0{second}Z"
        return {"runtimeRef": ref, "startedAt": moment, "finishedAt": moment}

    steps = [
        {"name": "a", **ended("a-1", 2), "compensation": ended("undo-a", 3)},
        {"name": "b", **ended("b-1", 1)},
        {"name": "c", "reason": "ImagePullFailed", "runtimeRef": ended("c-1", 1)["runtimeRef"]},
    ]
    create(api, "fix", {"workflow": {"steps": steps}})

    run = await api.get(api.run())

    assert [step["name"] for step in run["steps"]] == ["a", "b", "c", "a.compensate"]
    assert run["senders"] == ["b-1", "a-1", "undo-a"]


async def test_a_run_names_the_issue_that_its_work_came_from(api):
    source = {"provider": "github", "externalId": "acme/shop#12", "url": "https://example.com/12"}
    create(api, "fix", implementation={"inline": {"text": "Fix it", "source": source}})

    assert (await api.get(api.run()))["issue"] == source


async def test_cancelling_needs_the_right_to_patch_and_a_run_that_is_live(api):
    create(api, "live")
    create(api, "over", {"phase": "Succeeded"})
    grant(api.team, "alice", "get", "agentruns")
    grant(api.team, "bob", "patch", "agentruns")

    await api.call("POST", api.run("live", "cancel"), 403, user="alice")
    await api.call("POST", api.run("live", "cancel"), 409, user="bob", uid="an-earlier-run")
    await api.call("POST", api.run("over", "cancel"), 409, user="bob")
    await api.call("POST", api.run("absent", "cancel"), 404, user="bob")
    assert not api.team.get("AgentRun", "live")["spec"].get("cancel")

    await api.call("POST", api.run("live", "cancel"), 202, user="bob")
    assert api.team.get("AgentRun", "live")["spec"]["cancel"] is True


async def test_a_name_means_its_newest_run_and_a_uid_an_older_one(api):
    await api.put("older", uid="gone")
    await api.put("newer", uid=create(api, "fix"))

    async def said(**query):
        page = await api.get(api.run("fix", "messages"), **query)
        return [each["content"] for each in page["messages"]]

    assert (await said(), await said(uid="gone")) == (["newer"], ["older"])


async def test_runs_are_served_without_postgres(open_api, postgres):
    unconfigured, cut_off = await open_api(database_url=None), await open_api()
    create(cut_off, "fix")
    postgres.stop()

    for api, status, cause in (
        (unconfigured, 501, "JANGAR_DATABASE_URL"),
        (cut_off, 503, "Postgres"),
    ):
        assert (await api.get("/runs", namespace=api.namespace))["total"] == 1
        assert (await api.get("/session"))["user"] == "admin"
        assert cause in await api.refusal("GET", api.run("fix", "messages"), status)


async def test_a_queue_that_moves_makes_no_more_events_than_the_limit(api):
    for number in range(30):
        create(api, f"r{number:02}", QUEUED)
    async with api.events("/runs/events", namespace=api.namespace, limit=5) as events:
        await events.next()

        api.team.patch("AgentRun", "r00", "status", status={"phase": "Running", "reason": None})
        moved = [(await events.next())[1] for _ in range(5)]
        assert {run["queuePosition"] for run in moved} == set(range(25, 30))

        api.team.delete("AgentRun", "r29")
        following = [await events.next() for _ in range(2)]
        assert [(name, run["name"]) for name, run in following] == [
            ("deleted", "r29"),
            ("run", "r24"),
        ]


async def test_one_run_is_followed_with_the_details_that_the_list_does_not_keep(api):
    create(api, "fix", {"phase": "Running", "outputs": {"answer": "first"}})
    await api.get("/runs", namespace=api.namespace)
    async with api.events("/runs/events", namespace=api.namespace, name="fix") as events:
        assert (await events.next())[1]["runs"][0]["outputs"] == {"answer": "first"}
        api.team.patch("AgentRun", "fix", "status", status={"outputs": {"answer": "second"}})
        assert (await events.next())[1]["outputs"] == {"answer": "second"}
