"""A mesh or a monitor adds containers to a pod, and the kubelet then cuts the runner's result."""

import base64
import json
import ssl

import pytest
import trustme
from aiohttp import web

from tests.support.loopback import LoopbackServer
from tests.support.waiting import eventually

WEBHOOKS = "/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations"


async def inject(request):
    containers = ({"name": name, "image": "other", "command": ["true"]} for name in ("a", "b"))
    patch = [{"op": "add", "path": "/spec/initContainers/0", "value": each} for each in containers]
    review = await request.json()
    review["response"] = {
        **{"uid": review.pop("request")["uid"], "allowed": True, "patchType": "JSONPatch"},
        "patch": base64.b64encode(json.dumps(patch).encode()).decode(),
    }
    return web.json_response(review)


@pytest.fixture
def injector(team):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    server = LoopbackServer(tls)
    server.app.router.add_post("/", inject)
    with server:
        pods = {"apiGroups": [""], "apiVersions": ["v1"], "resources": ["pods"]}
        trust = base64.b64encode(authority.cert_pem.bytes()).decode()
        webhook = {
            "name": "inject.example.com",
            "clientConfig": {"url": server.url, "caBundle": trust},
            "rules": [pods | {"operations": ["CREATE"]}],
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": team.namespace}},
            "sideEffects": "None",
            "admissionReviewVersions": ["v1"],
        }
        team.call("POST", WEBHOOKS, {"metadata": {"name": team.namespace}, "webhooks": [webhook]})
        containers = [{"name": "one", "image": "other"}]
        probe = {"metadata": {"name": "probe"}, "spec": {"containers": containers}}
        probe["spec"]["initContainers"] = [{"name": "first", "image": "other"}]
        eventually(
            lambda: team.call("POST", f"{team.path('Pod')}?dryRun=All", probe) and server.calls
        )
        yield
        team.call("DELETE", f"{WEBHOOKS}/{team.namespace}")


def test_cost_outputs_and_artifacts_arrive_whole(team, hire, operate, injector):
    artifacts = [{"name": "notes", "url": "https://example.com/notes"}]
    hire(provider={"outputFormat": "jangar", "outputArtifacts": artifacts})
    operate()
    said = json.dumps({"outputs": {"summary": "x" * 2600}, "usage": {"costUsd": 0.5}})
    team.start(text=f"touch new; echo '{said}'")

    status = team.reaches(phase="Succeeded")

    (pod,) = team.list("Pod")
    message = pod["status"]["initContainerStatuses"][-1]["state"]["terminated"]["message"]
    assert len(message) == 12 * 1024 // 5
    assert (status["usage"], status["outputs"]["summary"]) == ({"costUsd": 0.5}, "x" * 2600)
    assert status["artifacts"] == artifacts
