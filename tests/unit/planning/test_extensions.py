"""An Agent's skills and MCP servers in a plan."""

import pytest

from jangar.planning.runtimes.pool import plan_workers
from jangar.resources.reasons import RunError
from jangar.settings.runs import RunSettings
from tests.support.manifests import agent, run
from tests.support.planning import Directory, model, planned, runner_spec
from tests.support.pools import pool

SKILL = {"name": "style", "configMapRef": {"name": "style"}}
URL = "https://github.com/acme/skills"


def token(secret):
    return [{"name": "TOKEN", "secretName": secret, "key": "k"}]


def test_servers_keep_their_secrets_apart_and_masked():
    own = agent(mcp={name: {"command": name, "secretEnv": token(name)} for name in "ab"})
    spec, plan = runner_spec(run(), own), planned(run(), own).plan

    sources = {each.name: each.secret_name for each in plan.secret_env}
    assert {name: sources[each["secretEnv"]["TOKEN"]] for name, each in spec["mcp"].items()} == {
        "a": "a",
        "b": "b",
    }
    assert spec["maskEnv"] == list(sources)


def test_policies_see_the_servers_and_secrets_that_are_configured():
    fetched = {"name": "sql", "git": {"url": URL, "secretRef": {"name": "skills"}}}
    own = agent(
        mcp={"db": {"command": "db", "secretEnv": token("db")}},
        mcpServers=["said"],
        skills=[fetched],
    )
    [facts] = planned(run(), own).plan.facts
    assert (facts["mcp_servers"], facts["secrets"]) == (["db", "said"], ["db", "skills"])


def test_workers_of_a_pool_get_them_too():
    own = agent(skills=[SKILL], mcp={"db": {"command": "db", "secretEnv": token("db")}})
    workers = plan_workers(model(pool()), Directory(own), RunSettings())
    assert {(need.kind, need.name) for need in workers.needs()} == {
        ("ConfigMap", "style"),
        ("Secret", "db"),
    }


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"skills": [SKILL, SKILL]}, 'two skills are called "style"'),
        ({"skills": [{"name": "a", "git": {"url": "file:///etc"}}]}, 'skill "a": git.url'),
        ({"skills": [{"name": "a", "git": {"url": URL, "ref": "--all"}}]}, "git.ref"),
        ({"skills": [{"name": "a", "git": {"url": URL, "path": "../b"}}]}, "git.path"),
        ({"mcp": {"a]\nb": {"command": "c"}}}, "cannot be called"),
        ({"mcp": {"jangar": {"command": "c"}}}, "cannot be called"),
        ({"mcp": {"a": {"url": "localhost"}}}, "must start with https://"),
        ({"mcp": {"a": {"url": URL, "headers": {"X": "a\r\nY: b"}}}}, "no valid header"),
        (
            {"mcp": {"a": {"url": URL, "headers": {"X": "${KEY}"}}}},
            "add that variable to secretEnv",
        ),
    ],
)
def test_what_no_cli_could_use_is_refused_with_the_cause(fields, cause):
    with pytest.raises(RunError, match=cause):
        planned(run(), agent(**fields))
