"""Each real CLI with a skill, MCP servers, a repository's instructions and its checks."""

import json
import shutil
import sys

import pytest
from aiohttp import web

from tests.agents import mcp_server
from tests.agents.model import INPUT_TOKENS, Call, Say, shell
from tests.support import manifests
from tests.support.github import TOKEN
from tests.support.loopback import LoopbackServer

CLIS = ["claude", "codex", "gemini", "opencode"]
SLOW = 300
SKILL = """---
name: counting
description: How to count zebras without waking them.
---
Count the legs and divide by four.
"""
#: Each CLI has its own syntax for a variable in its settings.
ODD = 'a "b" \\ $HOME ${HOME} {env:HOME} {file:x} ü'
HERD_TOKEN, FAR_TOKEN = f"token {ODD}", "far$HOME{env:HOME}"


@pytest.fixture
def in_shop(team, git_server):
    def in_shop(**spec):
        git = {"secretRef": {"name": "git"}, "branch": "work"}
        repository = manifests.repository(url=git_server.repository.url, git=git, **spec)
        team.create(manifests.secret("git", token=TOKEN), repository)
        return {"repositoryRef": {"name": "shop"}}

    return in_shop


@pytest.fixture
def remote_server():
    async def serve(request):
        reply = mcp_server.answer(await request.json(), "The far herd has 7 zebras.")
        return web.json_response(reply) if reply else web.Response(status=202)

    (server := LoopbackServer()).app.router.add_post("/mcp", serve)
    with server:
        yield server


def use_skill(cli):
    return {
        "claude": Call("Skill", skill="counting"),
        "codex": shell(cli, "cat ~/.codex/skills/counting/SKILL.md"),
        "gemini": Call("activate_skill", name="counting"),
        "opencode": Call("skill", name="counting"),
    }[cli]


def use_server(cli, name):
    if cli == "codex":
        return Call("describe").of(f"mcp__{name}")
    return Call(
        {"claude": "mcp__{}__describe", "gemini": "mcp_{}_describe", "opencode": "{}_describe"}[
            cli
        ].format(name)
    )


@pytest.mark.parametrize("cli", CLIS)
def test_cli_uses_its_skill_and_its_mcp_servers(
    team, model, apply_example, in_shop, remote_server, git_server, cli
):
    program = shutil.copy(mcp_server.__file__, team.folder)
    token = [{"name": "HERD_TOKEN", "secretName": "herd", "key": "token"}]
    arguments = [program, str(team.folder / "given"), ODD]
    headers = {"Authorization": "Bearer ${HERD_TOKEN}"}
    team.create(
        manifests.secret("herd", token=HERD_TOKEN, far=FAR_TOKEN),
        manifests.config_map("counting", {"SKILL.md": SKILL}),
    )
    apply_example(
        cli,
        defaults={"systemPrompt": "You work for the zebras."},
        security={"allowedRepositories": ["shop"]},
        skills=[{"name": "counting", "configMapRef": {"name": "counting"}}],
        mcp={
            "herd": {
                "command": sys.executable,
                "args": arguments,
                "env": {"PLAIN": ODD},
                "secretEnv": token,
            },
            "far": {
                "url": f"{remote_server.url}/mcp",
                "headers": headers,
                "secretEnv": [token[0] | {"key": "far"}],
            },
        },
    )
    calls = use_skill(cli), use_server(cli, "herd"), use_server(cli, "far")
    model.script(*calls, shell(cli, "echo 19 > count"), Say("There are 19."))

    team.start(text="Count them.", agent=cli, **in_shop(instructions="Stripes go sideways."))
    status = team.ends(timeout=SLOW)

    assert status["phase"] == "Succeeded", status["message"]
    for told in ("for the zebras", "Stripes go sideways.", "counting", "jangar"):
        assert model.heard(told, 0), told
    assert not model.heard("divide by four", 0)
    for learnt in ("divide by four", "has 12 zebras", "has 7 zebras"):
        assert model.heard(learnt), team.said()
    given = json.loads((team.folder / "given").read_text())
    assert given == {"args": [ODD], "env": [ODD, HERD_TOKEN]}
    assert {call.authorization for call in remote_server.calls} == {f"Bearer {FAR_TOKEN}"}
    assert git_server.repository.files("work") == {"README.md": "hello\n", "count": "19\n"}


@pytest.mark.parametrize("cli", CLIS)
def test_cli_fixes_a_failed_check_in_its_own_session(
    team, model, apply_example, in_shop, git_server, cli
):
    model.script(
        *(shell(cli, "echo 18 > count; echo FIRST-ROUND"), Say("There are 18.")),
        *(shell(cli, "echo 20 > count; echo SECOND-ROUND"), Say("There are 20.")),
        *(shell(cli, "echo 19 > count"), Say("There are 19.")),
    )
    apply_example(cli, security={"allowedRepositories": ["shop"]})
    check = 'grep -qx 19 count || { echo "$(cat count) is off by one"; exit 1; }'

    team.start(text="Count them.", agent=cli, **in_shop(checks=[check]))
    status = team.ends(timeout=SLOW)

    assert status["phase"] == "Succeeded", status["message"]
    assert (status["outputs"]["checks"], status["outputs"]["result"]) == ("passed", "There are 19.")
    assert model.heard("18 is off by one", 2) and model.heard("20 is off by one", 4)
    assert model.heard("FIRST-ROUND") and model.heard("SECOND-ROUND")
    assert json.dumps(model.requests[-1]).count("FIRST-ROUND") == json.dumps(
        model.requests[1]
    ).count("FIRST-ROUND")
    assert status["usage"]["inputTokens"] == 6 * INPUT_TOKENS
    assert git_server.repository.files("work")["count"] == "19\n"
