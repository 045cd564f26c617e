"""Signing in at a real Gitea, which the API server knows nothing of."""
# ruff: noqa: F811

import re
from functools import partial

import pytest
import urllib3
from playwright.sync_api import expect

from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.gitea import MAINTAINER, STRANGER
from jangar.oidc.provider import CALLBACK_PATH
from jangar.web.protocol import SESSION_COOKIE
from tests.support.gitea import gitea  # noqa: F401
from tests.support.manifests import policy, rule
from tests.support.tls_proxy import TlsProxy

pytestmark = pytest.mark.slow


def call_gitea(gitea, method, path, **body):
    headers = urllib3.make_headers(basic_auth=f"{MAINTAINER}:{gitea.password}")
    response = urllib3.request(method, f"{gitea.url}/api/v1{path}", json=body, headers=headers)
    assert response.status < 300, response.data
    return response.json()


@pytest.fixture(scope="module")
def site(stack, gitea, tmp_path_factory):
    """An API of its own, with no Postgres or NATS to reach, and its public address."""
    call_gitea(gitea, "POST", "/orgs", username="shop")
    with (
        stack.start_operator(arguments=["api"]) as replica,
        guarded(tmp_path_factory.mktemp("public")) as folder,
    ):
        # To the browser, Gitea at 127.0.0.1 is another site than this.
        url = TlsProxy(folder, replica.url).start().url.replace("127.0.0.1", "localhost")
        client = {"redirect_uris": [url + CALLBACK_PATH], "confidential_client": True}
        client = call_gitea(gitea, "POST", "/user/applications/oauth2", name="Jangar", **client)
        nothing = f"127.0.0.1:{folder.port('nothing')}"
        settings = {
            "JANGAR_PUBLIC_URL": url,
            "JANGAR_OIDC_ISSUER_URL": gitea.url,
            "JANGAR_OIDC_CLIENT_ID": client["client_id"],
            "JANGAR_OIDC_CLIENT_SECRET": client["client_secret"],
            "JANGAR_OIDC_PROVIDER_NAME": "Gitea",
            "JANGAR_NATS_URL": f"nats://{nothing}",
            "JANGAR_DATABASE_URL": f"postgresql://jangar@{nothing}/jangar",
        }
        replica.kill()
        stack.configure_operator(settings, arguments=["api"], replica=replica).start()
        yield url, replica


def sign_in_at_gitea(page, keys, gitea, user, button="Authorize Application"):
    keys.press(page.get_by_role("button", name="Sign in with Gitea"))
    keys.type(page.get_by_label("Username or Email Address"), user)
    keys.type(page.get_by_label("Password"), gitea.password + "\n")
    keys.press(page.get_by_role("button", name=button))


def test_member_of_a_group_signs_in_at_the_link_and_approves_in_their_own_name(
    stranger, keys, team, gitea, site
):
    (url, replica), page = site, stranger
    create = partial(team.kubectl, "create")
    resources = "--resource=agentruns.agents.jangar.dev,agentapprovals.agents.jangar.dev"
    create("role", "approve", "--verb=get,create", resources)
    create("rolebinding", "approve", "--role=approve", "--group=oidc:shop:owners")
    team.hire()
    team.create(policy(rule("requireApproval")))
    team.settles("AgentPolicy", "policy")
    team.start()
    link = f"{url}/agents/runs/{team.namespace}/run?from=chat%20room#top"
    page.goto(link)

    sign_in_at_gitea(page, keys, gitea, MAINTAINER)

    expect(page.locator(".user")).to_have_text("oidc:acme@example.com")
    expect(page).to_have_url(link)
    (cookie,) = (each for each in page.context.cookies() if each["name"] == SESSION_COOKIE)
    assert (cookie["httpOnly"], cookie["secure"], cookie["sameSite"]) == (True, True, "Strict")
    replica.kill()
    replica.start()
    page.reload()
    keys.press(page.get_by_role("button", name="Approve", exact=True))
    keys.press(page.get_by_role("button", name="Approve the run"))
    status = team.ends()
    assert (status["phase"], status["policy"]["approver"]) == ("Succeeded", "oidc:acme@example.com")

    keys.press(page.get_by_role("button", name="Retry", exact=True))
    keys.press(page.get_by_role("button", name="Retry the run"))
    expect(page.get_by_role("main")).to_contain_text("Requested byoidc:acme@example.com")

    keys.press(page.get_by_role("button", name="Sign out"))
    expect(page.get_by_role("button", name="Sign in with Gitea")).to_be_visible()
    page.context.add_cookies([cookie])
    page.reload()
    expect(page.get_by_role("button", name="Sign in with Gitea")).to_be_visible()


def test_refusal_is_explained_and_an_outsider_sees_nothing(stranger, keys, team, gitea, site):
    page, link = stranger, f"{site[0]}/agents/runs/{team.namespace}/run"
    page.goto(link)

    sign_in_at_gitea(page, keys, gitea, STRANGER, "Cancel")
    expect(page.get_by_role("alert")).to_have_text(re.compile("provider refused .* denied"))
    keys.press(page.get_by_role("button", name="Sign in with Gitea"))
    keys.press(page.get_by_role("button", name="Authorize Application"))

    expect(page.get_by_role("main")).to_contain_text('"oidc:visitor@example.com" may not get')
    expect(page).to_have_url(link)
    keys.press(page.get_by_role("button", name="Sign out"))
    keys.type(page.get_by_label("Kubernetes token"), team.stack.user_token("alice") + "\n")
    expect(page.locator(".user")).to_have_text("alice")
