"""A forge that only a proxy can reach, and whose certificate is from a private authority."""

import sys

import pytest
from aiohttp import web

from tests.support import manifests
from tests.support.git_server import REPOSITORY, GitServer
from tests.support.github import TOKEN
from tests.support.http_proxy import OUTSIDE
from tests.support.pools import on_pool, pool
from tests.support.servers import operator_with
from tests.support.team import new_team

FORGE = f"https://{OUTSIDE}"
SKILL = "printf -- '---\\nname: tidy\\ndescription: Tidy up\\n---\\n' > SKILL.md"


def calls_from(who):
    """A script in which git, curl and Python each call the forge."""
    python = "import sys, urllib.request as u; u.urlopen(sys.argv[1])"
    return f"""set -e
        git ls-remote {FORGE}/acme/skill.git > /dev/null
        curl --silent --show-error --fail {FORGE}/{who}/curl
        {sys.executable} -c '{python}' {FORGE}/{who}/python
    """


@pytest.fixture
def forge(tmp_path_factory, authority, http_proxy):
    server = GitServer(tmp_path_factory.mktemp("git"), authority.server_tls())
    server.refuse = lambda call: web.Response() if call.path.endswith(("curl", "python")) else None
    with server:
        server.create(REPOSITORY)
        server.create("acme/skill", SKILL).is_public = True
        http_proxy.lead_to(server.url)
        yield server


@pytest.fixture
def team(stack, authority, http_proxy):
    settings = {
        "JANGAR_PROXY_URL": http_proxy.url,
        "JANGAR_EXTRA_CA": authority.pem,
        "JANGAR_SOURCE_HOSTS": OUTSIDE,
        "RES_OPTIONS": "attempts:0",  # The operator sends no DNS query.
    }
    with operator_with(stack, settings), new_team(stack) as team:
        yield team


def callers(forge):
    return {each.path for each in forge.calls if each.path.endswith(("curl", "python"))}


def test_run_gets_from_the_clone_to_its_pull_request(team, forge, http_proxy):
    git = {"url": f"{FORGE}/{REPOSITORY}.git", "secretRef": {"name": "git"}, "pullRequest": True}
    skills = [{"name": "tidy", "git": {"url": f"{FORGE}/acme/skill.git"}}]
    repository = {"git": git, "setup": [calls_from("setup")]}
    team.create(manifests.secret("git", token=TOKEN))
    team.create(manifests.resource("AgentRepository", "shop", **repository))
    team.hire(skills=skills, security={"allowedSecrets": ["git"]})
    own_api = 'curl --silent --show-error "$JANGAR_BASE_URL" > /dev/null'

    team.start(
        text=f"{calls_from('agent')}\n{own_api}\ntouch new",
        git={"url": git["url"], "branch": "work"},
    )

    team.reaches(phase="Succeeded")
    assert "new" in forge.repository.files("work")
    assert len(forge.pulls[REPOSITORY]) == 1
    assert callers(forge) == {"/setup/curl", "/setup/python", "/agent/curl", "/agent/python"}
    assert set(http_proxy.asked) == {OUTSIDE}


def test_agent_on_a_pool_reaches_the_forge(team, forge):
    team.hire()
    team.create(pool())

    team.start(text=calls_from("agent"), runtime=on_pool())

    team.reaches(phase="Succeeded")
    assert callers(forge) == {"/agent/curl", "/agent/python"}
