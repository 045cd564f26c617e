"""From a kubeconfig alone. The stand-in node forwards a pod's port to the same one on loopback."""

from urllib.parse import urlsplit

import pytest

from jangar.kube import kinds
from jangar.web.auth import certificates
from tests.support.api import grant
from tests.support.waiting import await_eventually

LABELS = {"app.kubernetes.io/name": "jangar", "app.kubernetes.io/component": "api"}


async def start_pod(api, name):
    port = {"name": "api", "containerPort": urlsplit(api.url).port}
    container = {"name": "api", "image": "jangar", "command": ["sleep", "600"], "ports": [port]}
    metadata = {"name": name, "labels": {"app": "jangar"}}
    api.team.create({"kind": "Pod", "metadata": metadata, "spec": {"containers": [container]}})
    await await_eventually(lambda: api.team.status(name, "Pod").get("phase") == "Running")


@pytest.fixture
async def installed(api):
    spec = {"selector": {"app": "jangar"}, "ports": [{"port": 80, "targetPort": "api"}]}
    api.team.create(
        {"kind": "Service", "metadata": {"name": "api", "labels": LABELS}, "spec": spec}
    )
    await start_pod(api, "api-1")
    await api.put("hello " * 50_000)
    return api


def env(api, kubeconfig):
    return {"KUBECONFIG": str(kubeconfig), "JANGAR_NAMESPACE": api.namespace}


async def failure(api, kubeconfig):
    return (await api.jangar("logs", "fix", env=env(api, kubeconfig), check=False)).stderr


async def test_a_token_needs_only_the_documented_rights(installed):
    api, team = installed, installed.team
    kubeconfig = team.stack.token_kubeconfig("alice", team.stack.user_token("alice"))
    grant(team, "alice", "get", "agentruns")
    assert "api-client Role" in await failure(api, kubeconfig)
    for resource in ("services", "pods"):
        grant(team, "alice", "list", resource, group="")
    assert "pods/portforward" in await failure(api, kubeconfig)
    for verb in ("get", "create"):
        grant(team, "alice", verb, "pods/portforward", group="")

    done = await api.jangar("logs", "fix", env=env(api, kubeconfig))

    assert done.stdout.count("hello") == 50_000


def allow_forwarding(team, user):
    for resource in ("services", "pods"):
        grant(team, user, "list", resource, group="")
    for verb in ("get", "create"):
        grant(team, user, verb, "pods/portforward", group="")


def add_viewer(team):
    team.create({"kind": kinds.SERVICE_ACCOUNT.name, "metadata": {"name": "jangar-viewer"}})
    grant(team, f"system:serviceaccount:{team.namespace}:jangar-viewer", "get", "agentruns")


async def test_a_client_certificate_has_its_own_users_rights(installed):
    api, team = installed, installed.team
    kubeconfig = team.stack.certificate_kubeconfig("carol")
    allow_forwarding(team, "carol")
    grant(team, "carol", "get", "agentruns")
    grant(team, "carol", "create", "transcripts")
    as_carol = {"env": env(api, kubeconfig)}

    await api.jangar("import", "-", "--run=log", stdin=b"imported by carol", **as_carol)

    assert "imported by carol" in (await api.jangar("logs", "log", **as_carol)).stdout
    refused = await api.jangar("send", "fix", "stop", check=False, **as_carol)
    assert 'user "carol" may not create inboxes' in refused.stderr


async def test_a_client_certificate_that_may_only_borrow_the_viewers_token_still_reads(installed):
    api, team = installed, installed.team
    kubeconfig = team.stack.certificate_kubeconfig("carol")
    allow_forwarding(team, "carol")
    grant(team, "carol", "create", "serviceaccounts/token", group="")
    add_viewer(team)

    assert "hello" in (await api.jangar("logs", "fix", env=env(api, kubeconfig))).stdout


async def test_a_certificate_that_the_api_refuses_falls_back_on_the_viewer(installed, monkeypatch):
    api, team = installed, installed.team
    monkeypatch.setattr(certificates, "CLIENT_AUTHORITIES", ("kube-system", "absent"))
    kubeconfig = team.stack.certificate_kubeconfig("carol", "system:masters")
    assert "not from an authority that the API server trusts" in await failure(api, kubeconfig)
    add_viewer(team)

    done = await api.jangar("logs", "fix", env=env(api, kubeconfig))

    assert "hello" in done.stdout
    assert 'Acting as the ServiceAccount "jangar-viewer", because the client' in done.stderr


async def test_following_moves_to_another_pod(installed, open_api):
    api, other = installed, await open_api()
    async with api.started("logs", "fix", "-f", env=env(api, api.team.stack.kubeconfig)) as process:
        assert b"hello" in await process.stdout.read(100)
        await start_pod(other, "api-2")
        api.team.delete("Pod", "api-1", gracePeriodSeconds=0)
        await api.stop()
        await other.put({"content": "bye", "kind": "status", "attrs": {"final": True}})

        rest, _ = await process.communicate()

    assert rest.count(b"\n") == 2
    assert rest.endswith(b"bye\n")


async def test_a_cluster_without_jangar_says_where_it_looked(api):
    message = await failure(api, api.team.stack.kubeconfig)

    assert f'not in namespace "{api.namespace}": set JANGAR_NAMESPACE' in message
