"""Runs in an AgentRepository, on the whole stack."""

import json
import socket
import sys

import pytest

from jangar.comms.nats import heartbeat
from tests.e2e.repositories.conftest import MODEL_KEY
from tests.support import manifests
from tests.support.checkpoints import on_the_store
from tests.support.git_server import REPOSITORY
from tests.support.github import TOKEN
from tests.support.manifests import step, workflow
from tests.support.pools import on_pool, pool
from tests.support.team import conditions
from tests.support.waiting import eventually

IN_SHOP = {"repositoryRef": {"name": "shop"}}
INDEX_TOKEN = "the-token-of-the-index"


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_run_gets_its_service_setup_and_checks_and_the_next_finds_the_cache(
    team, describe, shop, git_server, port
):
    ask = (
        f"""{sys.executable} -c 'import socket; socket.create_connection(("127.0.0.1", {port}))'"""
    )
    serve = f"sleep 1; exec {sys.executable} -m http.server --bind 127.0.0.1 $PORT"
    service = {"name": "db", "image": "db", "command": ["sh", "-c", serve]}
    service |= {"env": [{"name": "PORT", "value": str(port)}], "ports": [{"containerPort": port}]}
    look_around = '(env; grep -Rs "" .git/config /var/run/jangar/ ~ || true) > "{}"'
    team.create(manifests.secret("index", INDEX_TOKEN=INDEX_TOKEN))
    describe(
        services=[service],
        setupSecrets=["index"],
        setup=[
            ask,
            'test -e deps || { echo "installing with $INDEX_TOKEN"; mkdir deps; touch deps/a; }',
            look_around.format(team.folder / "setup-saw"),
        ],
        cache={"paths": ["deps"], "keyFiles": ["README.md"]},
        checks=[ask, "test -e fixed"],
        instructions="Keep it short.",
    )
    work = "grep -q short ~/.jangar/instructions.md && touch ${JANGAR_CHECKS_FILE:+fixed} new"
    team.start("first", f"{look_around.format('$SHARED/agent-saw')}; {work}", git={"url": shop.url})

    status = team.reaches("first", phase="Succeeded")

    assert shop.files("work").keys() == {"README.md", "new", "fixed"}
    [pull] = git_server.pulls[REPOSITORY]
    assert "checks pass" in pull["body"] and "passed: test -e fixed" in pull["body"]
    assert not pull.get("draft") and status["outputs"]["checks"] == "passed"
    eventually(lambda: "The cache was stored" in team.said("first"))
    assert "installing with ***" in team.said("first")
    setup_saw, agent_saw = ((team.folder / f"{who}-saw").read_text() for who in ("setup", "agent"))
    assert INDEX_TOKEN in setup_saw and MODEL_KEY in agent_saw
    assert not [each for each in (TOKEN, MODEL_KEY, "NATS_") if each in setup_saw]
    assert not [each for each in (TOKEN, INDEX_TOKEN, "/jangar/cache/") if each in agent_saw]
    eventually(lambda: team.list("Pod")[0]["status"]["phase"] == "Succeeded")

    team.jangar("run", "worker", "test -e deps/a", "--name=second", "--repository=shop")
    team.reaches("second", phase="Succeeded")
    eventually(lambda: "The cache was found" in team.said("second"))
    assert "installing with ***" not in team.said("second")
    eventually(
        lambda: {s["metadata"]["name"] for s in team.list("Secret")} == {"git", "model", "index"}
    )


def test_failed_setup_ends_the_run_before_its_agent(team, describe):
    describe(
        {"defaults": {"retryLimit": 2}},
        setup=[
            f"until [ -e {team.folder}/gate-main ]; do sleep 0.1; done",
            "echo no such package; exit 7",
        ],
    )
    team.start(**IN_SHOP)
    team.reaches(phase="Pending", reason="SettingUp")
    team.open()

    status = team.ends()

    assert (status["reason"], status["attempt"], team.executions()) == ("SetupFailed", 1, [])
    assert (
        status["message"]
        == "The setup's command ended with code 7: echo no such package; exit 7\nno such package"
    )
    eventually(lambda: "no such package" in team.said().splitlines())


def test_service_that_keeps_exiting_is_named_with_its_last_words(team, describe):
    probe = {"exec": {"command": ["false"]}}
    command = ["sh", "-c", "echo no password is set; exit 3"]
    describe(services=[{"name": "db", "image": "db", "command": command, "readinessProbe": probe}])
    team.start(**IN_SHOP)

    status = team.ends()

    assert (status["reason"], team.executions()) == ("SetupFailed", [])
    assert (
        status["message"]
        == 'Service "db" ended with code 3 before it was ready\nno password is set'
    )
    eventually(lambda: not team.list("Pod"))


@pytest.mark.parametrize(
    ("task", "file"),
    [
        ("env > debug.env", "debug.env"),
        ("cp ~/.netrc netrc", "netrc"),
        ('cp "$NATS_CREDS" creds', "creds"),
        ("mkdir deploy; touch deploy/app.yaml", "deploy/app.yaml"),
    ],
)
def test_refused_push_names_the_file_and_the_work_can_be_mended(team, describe, shop, task, file):
    team.create(manifests.secret("index", INDEX_TOKEN=INDEX_TOKEN))
    describe(
        setup=['echo "password $INDEX_TOKEN" > ~/.netrc'],
        setupSecrets=["index"],
        protectedPaths=["/deploy/"],
    )
    team.start(text=f"echo work > new; {task}", **IN_SHOP)

    status = team.ends()

    assert (status["reason"], shop.branches()) == ("PushFailed", ["main"])
    assert (
        f'"{file}"' in status["message"] and 'kept in the artifact "changes"' in status["message"]
    )
    assert MODEL_KEY not in json.dumps(status)
    if file == "debug.env":
        team.reaches(team.resume("run", f"rm {file}"), phase="Succeeded")
        assert shop.files("work") == {"README.md": "hello\n", "new": "work\n"}


def test_run_waits_for_its_repository_and_each_step_works_in_it(team, describe, shop):
    steps = (
        step("one", "test -e ~/ready && touch one"),
        step("two", "test -e ~/ready -a -e one && touch two"),
    )
    team.create(workflow(*steps, repositoryRef={"name": "later"}))
    describe()
    team.patch("Agent", "worker", spec={"security": {"allowedRepositories": ["later"]}})
    team.reaches(reason="MissingRepository")

    spec = team.get("AgentRepository", "shop")["spec"] | {"setup": ["touch ~/ready"]}
    team.create(manifests.resource("AgentRepository", "later", **spec))

    team.reaches(phase="Succeeded")
    assert shop.files("work").keys() == {"README.md", "one", "two"}


def test_runner_is_seen_alive_while_its_checks_run(team, describe):
    describe(checks=[f"until [ -e {team.folder}/gate-main ]; do sleep 0.1; done"])
    uid = team.start(**IN_SHOP)["metadata"]["uid"]

    async def last_heartbeat(_, client):
        return await heartbeat.last(client, team.namespace, uid)

    eventually(lambda: "checks are running" in str(on_the_store(team, last_heartbeat)))
    team.open()
    team.reaches(phase="Succeeded")


def test_workers_of_a_pool_have_the_skills_and_servers(team):
    token = [{"name": "TOKEN", "secretName": "db", "key": "token"}]
    team.create(
        manifests.secret("db", token="for-the-db"),
        manifests.config_map("style", {"SKILL.md": "Be brief."}),
    )
    skills = [{"name": "style", "configMapRef": {"name": "style"}}]
    team.hire(skills=skills, mcp={"db": {"command": "db", "secretEnv": token}})
    team.create(pool())

    look = "grep brief ~/.jangar/skills/style/SKILL.md && grep -c for-the-db ~/.jangar/mcp.json"
    team.start(text=look, runtime=on_pool())

    team.reaches(phase="Succeeded", timeout=180)


def test_repository_says_whether_runs_can_use_it(team):
    team.create(manifests.repository(setup=["true"], cache={"paths": ["/usr/lib"]}))
    team.settles("AgentRepository", "shop")
    status = team.status("shop", "AgentRepository")
    assert conditions(status)["Ready"] == "False" and "/usr/lib" in json.dumps(status)

    team.patch("AgentRepository", "shop", spec={"cache": {"paths": ["~/.cache"]}})
    eventually(lambda: conditions(team.status("shop", "AgentRepository")) == {"Ready": "True"})


def test_skills_come_from_a_config_map_and_from_a_private_repository(team, git_server):
    git_server.create(
        "acme/skills",
        "mkdir -p all/sql/bin; cd all/sql; echo by git > SKILL.md; echo 'echo tool' > bin/tool; "
        "chmod +x bin/tool",
    )
    git = {"url": git_server.repositories["acme/skills"].url, "secretRef": {"name": "git"}}
    skills = [
        {"name": "style", "configMapRef": {"name": "style"}},
        {"name": "sql", "git": git | {"path": "all/sql"}},
    ]
    team.create(
        manifests.secret("git", token=f"{TOKEN}\n"),
        manifests.config_map("style", {"SKILL.md": "by a map\n"}),
    )
    team.hire(skills=skills)
    team.hire("misspelt", skills=[{"name": "sql", "git": git | {"path": "sql"}}])

    team.start(text='cd ~/.jangar/skills; (cat */SKILL.md; sql/bin/tool; env) > "$SHARED/seen"')
    team.start("other", agent="misspelt")

    team.reaches(phase="Succeeded")
    seen = (team.folder / "seen").read_text()
    assert seen.startswith("by git\nby a map\ntool\n") and TOKEN not in seen
    assert (
        'the skill "sql" cannot be fetched: there is no SKILL.md in "sql"'
        in team.ends("other")["message"]
    )
