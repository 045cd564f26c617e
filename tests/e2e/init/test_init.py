"""`jangar init` against the API server, the operator, a real Gitea and the double of GitHub."""

import base64
import os
import pty
import re
import subprocess
import sys
from dataclasses import dataclass, field

import pytest
import yaml
from aiohttp import web

from jangar.dev.forge.repository import Repository
from jangar.dev.parts.gitea import BOT, MAINTAINER, STRANGER
from tests.support import manifests
from tests.support.forking import run_jangar
from tests.support.github import TOKEN, GitHubDouble, app_secret
from tests.support.loopback import LoopbackServer
from tests.support.servers import new_stack
from tests.support.team import Team
from tests.support.waiting import eventually

KEY = "key-of-the-model"
REGISTER = "--register-webhook"


@dataclass
class User:
    team: Team
    variables: dict = field(default_factory=dict)

    def init(self, repository, *flags, forge="gitea", fails=False, input=""):
        url = getattr(repository, "url", repository)
        done = run_jangar(
            *("init", "--agent=claude", f"--repo={url}", f"--forge={forge}", "--name=shop"),
            *(f"--namespace={self.team.namespace}", *flags),
            env=self.team.stack.tool_env() | self.variables,
            input=input,
        )
        said = done.stdout + done.stderr
        assert bool(done.returncode) == fails and "Traceback" not in said, said
        assert not [value for value in self.variables.values() if value and value in said]
        return said

    def secret(self, name="shop-forge"):
        data = self.team.get("Secret", name)["data"]
        return {key: base64.b64decode(value).decode() for key, value in data.items()}

    def spec(self, kind, name):
        return self.team.get(kind, name)["spec"]


@pytest.fixture
def shop(new_repository):
    return new_repository()


@pytest.fixture
def user(team, shop, new_token):
    tokens = {"GITEA_TOKEN": new_token(shop, BOT), "FORGE_ADMIN_TOKEN": new_token(shop, MAINTAINER)}
    return User(team, {"ANTHROPIC_API_KEY": KEY, **tokens})


def wait_for_a_delivery(team, shop):
    """A source records only a delivery whose signature is valid."""
    shop.open_issue("A title", "A text")
    eventually(lambda: team.status("shop", "ImplementationSource").get("lastDelivery"))


@pytest.mark.parametrize("agent", ["claude", "codex", "gemini", "opencode"])
def test_each_agent_is_set_up_and_a_second_run_changes_nothing(user, team, shop, agent):
    user.variables |= {"OPENAI_API_KEY": KEY, "GEMINI_API_KEY": KEY}
    user.init(shop, f"--agent={agent}", REGISTER)
    [key] = user.spec("AgentProvider", agent)["secretEnv"]
    assert user.secret(key["secretName"]) == {key["key"]: KEY}
    [ready] = team.status("shop", "ImplementationSource")["conditions"]
    assert ready["reason"] == "Ready"
    secret, [hook] = user.secret(), shop.call("GET", "hooks")
    assert user.variables["FORGE_ADMIN_TOKEN"] not in secret.values()

    user.variables = {"FORGE_ADMIN_TOKEN": user.variables["FORGE_ADMIN_TOKEN"]}
    said = user.init(shop, f"--agent={agent}", REGISTER)
    assert said.count(" unchanged\n") == 7 and "keeps" not in said
    assert secret["webhookSecret"] not in said
    assert user.secret() == secret
    assert [each["id"] for each in shop.call("GET", "hooks")] == [hook["id"]]
    assert [each["name"] for each in shop.call("GET", "labels")] == ["jangar"]


def test_webhook_that_is_added_by_the_instructions_works(user, team, shop):
    said = user.init(shop, "--label=to: do")
    assert (shop.call("GET", "hooks"), shop.call("GET", "labels")) == ([], [])
    assert f'Create the label "to: do" at {shop.url}/labels' in said
    assert user.secret()["webhookSecret"] not in said

    command = re.search("what this prints: (.*)", said)[1]
    secret = subprocess.check_output(["sh", "-c", command], env=team.stack.tool_env(), text=True)
    config = {"url": re.search(r"URL: +(\S+)", said)[1], "content_type": "json", "secret": secret}
    hook = {"type": "gitea", "active": True, "events": ["issues"], "config": config}
    shop.call("POST", "hooks", hook)
    wait_for_a_delivery(team, shop)

    assert f"Secret:        {secret}\n" in user.init(shop, "--show-secrets")
    assert "configured: active" in user.init(shop, REGISTER)
    [hook] = shop.call("GET", "hooks")
    assert {"push", "status", "pull_request_review"} <= set(hook["events"])


def test_second_repository_joins_the_agent_and_edits_are_kept(user, team, shop, new_repository):
    user.init(shop, "--image=registry.example.com/claude:1")
    edits = {"budget": {"maxCostUsd": 9}, "config": {"model": "mine"}, "maxConcurrentRuns": 2}
    team.patch("Agent", "claude", spec=edits)
    other = new_repository()

    said = user.init(other, "--name=other")
    assert "agent/claude configured: spec.security.allowedRepositories\n" in said
    assert "agent/claude keeps its own spec.budget.maxCostUsd." in said
    agent = user.spec("Agent", "claude")
    assert agent["security"]["allowedRepositories"] == ["shop", "other"]
    assert edits.items() <= agent.items()
    assert user.secret()["webhookSecret"] != user.secret("other-forge")["webhookSecret"]

    said = user.init(shop, "--overwrite", "--auto-merge=squash")
    assert "agent/claude configured: spec.budget.maxCostUsd\n" in said
    assert user.spec("Agent", "claude") == agent | {"budget": {"maxCostUsd": 5}}
    assert user.spec("AgentRepository", "shop")["git"]["autoMerge"] == "squash"
    image = user.spec("AgentProvider", "claude")["workload"]["image"]
    assert image == "registry.example.com/claude:1"


def test_name_of_another_repository_is_refused(user, shop, new_repository):
    user.init(shop)
    assert "choose another name with --name" in user.init(new_repository(), fails=True)
    assert user.spec("AgentRepository", "shop")["git"]["url"] == f"{shop.url}.git"


def test_second_source_for_a_repository_is_pointed_out(user, shop):
    user.init(shop)
    assert '"shop" covers this repository too' in user.init(shop, "--name=again")


def test_only_a_file_replaces_a_stored_token(user, shop, new_token):
    user.init(shop)
    before, token = user.secret(), new_token(shop, BOT)
    user.variables["GITEA_TOKEN"] = token
    assert "To replace it, use --token-file" in user.init(shop)
    assert user.secret() == before

    assert "shop-forge configured: token" in user.init(shop, "--token-file=-", input=f"{token}\n")
    assert user.secret() == before | {"token": token}


def test_webhook_follows_a_new_address_and_a_new_secret(user, team, shop):
    address = team.stack.operator.webhook_url
    user.init(shop, REGISTER, f"--webhook-url={address}/wrong/")
    user.init(shop, REGISTER)
    [hook] = shop.call("GET", "hooks")
    assert hook["config"]["url"].startswith(f"{address}/api/")
    wait_for_a_delivery(team, shop)

    first = team.status("shop", "ImplementationSource")["lastDelivery"]["id"]
    team.delete("Secret", "shop-forge")
    user.init(shop, REGISTER)
    assert len(shop.call("GET", "hooks")) == 1
    shop.open_issue("Another title", "A text")
    eventually(lambda: team.status("shop", "ImplementationSource")["lastDelivery"]["id"] != first)


def test_token_that_will_not_do_is_refused_before_anything_is_written(user, team, shop, new_token):
    stranger = new_token(shop, STRANGER)

    def error_with(token):
        user.variables["GITEA_TOKEN"] = token
        return user.init(shop, fails=True)

    assert "give --token-file, or set GITEA_TOKEN" in error_with("")
    assert "GITEA_TOKEN must hold" in error_with("two\nlines")
    assert "the token is refused" in error_with("no-such-token")
    assert "write:issue" in error_with(new_token(shop, BOT, ["write:repository"]))
    assert f"sees no repository {shop.name}" in error_with(stranger)
    shop.call("PUT", f"collaborators/{STRANGER}", {"permission": "read"})
    assert "may not push" in error_with(stranger)
    assert team.list("Secret") == team.list("Agent") == []


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"archived": True}, "is archived"),
        ({"has_issues": False}, "has no issues"),
        ({"name": "renamed"}, "is now called acme/renamed"),
    ],
)
def test_repository_that_will_not_do_is_refused(user, shop, change, error):
    shop.call("PATCH", f"/repos/{shop.name}", change)
    assert error in user.init(shop, fails=True)


def test_account_that_may_not_add_a_webhook_is_told_of_the_admins_token(user, shop):
    del user.variables["FORGE_ADMIN_TOKEN"]
    assert "Give --admin-token-file" in user.init(shop, REGISTER, fails=True)


def test_organization_needs_an_admin(user, shop):
    assert "an admin of" not in user.init(shop)
    shop.call("POST", "/orgs", {"username": "guild"})
    shop.call("POST", "/orgs/guild/repos", {"name": "tools"})
    tools = Repository(shop.server, "guild/tools")
    tools.call("PUT", f"collaborators/{BOT}", {"permission": "write"})
    assert "an admin of guild/tools" in user.init(tools, "--name=tools")


def test_host_that_the_operator_does_not_allow_gets_no_webhook(user, shop):
    said = user.init(shop.url.replace("127.0.0.1", "localhost"), REGISTER, fails=True)
    assert "settings.sourceHosts={github.com,api.github.com,api.linear.app,localhost}" in said
    assert shop.call("GET", "hooks") == []


def test_forge_is_called_through_the_users_proxy(user, shop):
    with LoopbackServer() as proxy:
        user.variables["HTTPS_PROXY"] = proxy.url
        assert "cannot reach 127.0.0.1" in user.init(shop.url.replace("http", "https"), fails=True)
    assert [(call.method, call.authorization) for call in proxy.calls] == [("CONNECT", "")]


def test_missing_namespace_is_named(user, shop):
    assert 'no namespace "absent"' in user.init(shop, "--namespace=absent", fails=True)


@pytest.mark.slow
def test_cluster_without_an_operator_or_without_the_crds_is_named(user, shop, tmp_path):
    with new_stack(tmp_path, operator=False, messaging=False) as stack:
        user.team = Team(stack, "default")
        assert "no operator has looked at it" in user.init(shop, "--timeout=1", fails=True)
        stack.kubectl("delete", "crd", "agentrepositories.agents.jangar.dev")
        eventually(
            lambda: "does not serve agentrepositories" in user.init(shop, "--timeout=1", fails=True)
        )


def test_printed_objects_and_commands_make_a_ready_source(user, team, shop):
    env = team.stack.tool_env() | user.variables
    flags = ("--agent=claude", f"--repo={shop.url}", "--forge=forgejo", "--name=shop")
    done = run_jangar("init", "--print", *flags, "-n", team.namespace, env=env)
    commands = "\n".join(re.findall("printf .*", done.stderr))
    subprocess.run(["sh", "-ec", commands], env=env, check=True)
    team.apply(*yaml.safe_load_all(done.stdout))

    assert user.init(shop).count(" unchanged\n") == 6
    assert user.secret("anthropic") == {"api-key": KEY}


def test_terminal_is_asked_for_everything_and_shows_no_secret(user, team, shop):
    answers = {
        "Agent (": "cursor",
        "opencode.\r\nAgent (": "claude",
        "URL": shop.url,
        "runs (": "gitea",
        "image [": "registry.example.com/claude:1",
        "Enter to skip": team.stack.operator.webhook_url,
        "Add the webhook": "y",
        "Paste the model's": KEY,
        "Paste the token for": user.variables["GITEA_TOKEN"],
        "Paste the token of": user.variables["FORGE_ADMIN_TOKEN"],
    }
    env = team.stack.tool_env() | {"JANGAR_WEBHOOK_URL": ""}
    command = [sys.executable, "-m", "jangar", "init", "--name=shop", "-n", team.namespace]
    ours, theirs = pty.openpty()
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    process, screen = subprocess.Popen(command, env=env, start_new_session=True, **streams), ""
    os.close(theirs)

    def read_until(pattern):
        nonlocal screen
        while not re.search(pattern, screen):
            try:
                screen += os.read(ours, 4096).decode()
            except OSError:
                pytest.fail(f"it ended before {pattern}: {screen}")

    try:
        for question, answer in answers.items():
            read_until(rf"{re.escape(question)}.*: $")
            os.write(ours, f"{answer}\n".encode())
        read_until("jangar get prs")
        assert process.wait() == 0
    finally:
        process.kill()
        os.close(ours)
    assert not [value for value in user.variables.values() if value in screen]
    assert user.secret()["token"] == user.variables["GITEA_TOKEN"]
    assert "-t registry.example.com/claude:1" in screen
    wait_for_a_delivery(team, shop)


class GitHubSettings(GitHubDouble):
    """The double, with a repository's labels and the writing of its webhooks."""

    def __init__(self):
        super().__init__()
        self.labels, self.shop_hooks = [], self.hooks["/repos/acme/shop/hooks"]
        for method, path, handler in (
            ("GET", "labels", self._get_labels),
            ("POST", "labels", self._post_label),
            ("POST", "hooks", self._post_hook),
            ("PATCH", "hooks/7", self._patch_hook),
        ):
            route = f"/api/v3/repos/acme/shop/{path}"
            self.app.router.add_route(method, route, self._signed_in(handler))

    async def _get_labels(self, request):
        return web.json_response(self.labels)

    async def _post_label(self, request):
        self.labels.append(await request.json())
        return web.json_response(self.labels[-1], status=201)

    async def _post_hook(self, request):
        self.shop_hooks.append({"id": 7} | await request.json())
        return web.json_response(self.shop_hooks[-1], status=201)

    async def _patch_hook(self, request):
        self.shop_hooks[0] |= await request.json()
        return web.json_response(self.shop_hooks[0])


@pytest.mark.parametrize("is_app", [False, True], ids=["token", "app"])
def test_github_enterprise_gets_one_webhook_and_the_label(team, is_app):
    user = User(team, {"ANTHROPIC_API_KEY": KEY, "GITHUB_TOKEN": "for-the-public-server"})
    with GitHubSettings() as github:
        url = f"{github.url}/acme/shop"
        assert "set GH_ENTERPRISE_TOKEN" in user.init(url, forge="github", fails=True)
        if is_app:
            team.create(manifests.secret("shop-forge", **app_secret()))
        else:
            user.variables["GH_ENTERPRISE_TOKEN"] = TOKEN
        user.init(url, REGISTER, forge="github")
        github.shop_hooks[0]["active"] = False
        assert "configured: active" in user.init(url, REGISTER, forge="github")

    [hook], [label] = github.shop_hooks, github.labels
    assert hook["active"] and {"check_run", "pull_request_review_comment"} <= set(hook["events"])
    assert hook["config"]["url"].endswith(f"/webhooks/github/{team.namespace}/shop")
    assert hook["config"]["secret"] == user.secret()["webhookSecret"]
    assert (label["name"], label["color"]) == ("jangar", "5319e7")
    assert user.spec("ImplementationSource", "shop")["apiUrl"] == github.api_url
