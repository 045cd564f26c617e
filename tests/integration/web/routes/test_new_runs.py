import asyncio

import pytest

from tests.support import manifests
from tests.support.api import grant

TASK = {"agent": "worker", "task": "Fix it"}
ENDED = {"phase": "Failed", "checkpoint": {"key": "kept"}}


@pytest.fixture
async def api(open_api):
    api = await open_api()
    api.team.create(manifests.agent(), manifests.repository())
    return api


def start(api, status=201, user="admin", **body):
    return api.call("POST", f"/runs/{api.namespace}", status, user=user, body=body)


async def test_run_is_created_from_the_short_fields_and_the_rest_of_a_spec(api):
    grant(api.team, "alice", "create", "agentruns")
    url, rest = "https://git.example/acme/shop.git", {"priority": 3, "git": {"push": False}}

    run = await start(api, user="alice", **TASK, repository=url, labels={"team": "a"}, spec=rest)

    stored = api.team.get("AgentRun", run["name"])
    assert (run["requestedBy"], stored["metadata"]["labels"]) == ("alice", {"team": "a"})
    assert (stored["spec"]["git"], stored["spec"]["priority"]) == ({"url": url, "push": False}, 3)
    assert stored["spec"]["implementation"] == {"inline": {"text": "Fix it"}}


async def test_bad_request_names_its_cause_and_creates_nothing(api):
    deep = {}
    for _ in range(40):
        deep = {"a": deep}
    causes = {
        "needs an agent": {"task": "Fix it"},
        "needs work": {"agent": "worker"},
        "task is blank": TASK | {"task": " \n"},
        "over 128 KiB": TASK | {"task": "é" * 70_000},
        'Agent "wroker" does not exist': TASK | {"agent": "wroker"},
        'AgentRepository "shoop" does not exist': TASK | {"repository": "shoop"},
        "cannot use SSH": TASK | {"repository": "git@github.com:acme/shop.git"},
        "budgte": TASK | {"budgte": {"maxCostUsd": 1}},
        "spec.budget.maxCost": TASK | {"budget": {"maxCost": 1}},
        "budget.maxCostUsd": TASK | {"budget": {"maxCostUsd": -1}},
        "spec.timeout": TASK | {"spec": {"timeout": 1}},
        "nested": TASK | {"spec": {"runtime": {"config": deep}}},
        "metadata.labels": TASK | {"labels": {"team": "not a label"}},
    }
    for cause, body in causes.items():
        assert cause in (await start(api, 400, **body))["error"]["message"]
    assert not api.team.list("AgentRun")


async def test_request_that_is_sent_again_starts_no_second_run(api):
    grant(api.team, "alice", "create", "agentruns")

    runs = await asyncio.gather(*(start(api, **TASK, id="request-1") for _ in range(3)))
    await start(api, user="alice", **TASK, id="request-1")

    assert len({run["uid"] for run in runs}) == 1
    assert len(api.team.list("AgentRun")) == 2
    await start(api, 409, **TASK, name=runs[0]["name"], id="request-2")


@pytest.mark.parametrize("how", ["retry", "resume"])
async def test_copy_needs_an_ended_run_and_the_rights_to_read_and_create(api, how):
    api.team.create(manifests.run("fix", cancel=True))
    path, asked = api.run("fix", how), {"body": {"id": "request-1"}}
    assert "has not ended" in await api.refusal("POST", path, 409, **asked)
    api.team.patch("AgentRun", "fix", "status", status=ENDED)
    grant(api.team, "alice", "get", "agentruns")
    grant(api.team, "bob", "create", "agentruns")
    assert "may not create" in await api.refusal("POST", path, 403, user="alice", **asked)
    assert "may not get" in await api.refusal("POST", path, 403, user="bob", **asked)
    assert "another run" in await api.refusal("POST", path, 409, uid="earlier", **asked)

    copy, again = [await api.call("POST", path, 201, **asked) for _ in range(2)]

    assert (copy[{"retry": "retries", "resume": "resumes"}[how]], again) == ("fix", copy)
    assert not copy["cancelRequested"]
    related = await api.get(api.run("fix", "related"))
    assert {run["name"] for run in related["runs"]} == {"fix", copy["name"]}
    await api.call("POST", api.run("absent", how), 404)


async def test_choices_hold_only_what_the_caller_may_use_and_list(api):
    async def choices(user):
        offered = (await api.get("/run-choices", user=user))["namespaces"]
        return [(n["agents"], n["repositories"]) for n in offered if n["name"] == api.namespace]

    grant(api.team, "alice", "create", "agentruns")
    grant(api.team, "bob", "list", "agents")

    assert await choices("admin") == [([{"name": "worker", "budget": None}], ["shop"])]
    assert (await choices("alice"), await choices("bob")) == ([([], [])], [])
