"""A mutating admission webhook on loopback, which stands in for that of a mesh or of Kueue."""

import base64
import json
import ssl
from contextlib import contextmanager

import trustme
from aiohttp import web

from jangar.kube import kinds
from tests.support.loopback import LoopbackServer
from tests.support.waiting import eventually

_WEBHOOKS = "/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations"
_POD = {"restartPolicy": "Never", "containers": [{"name": "one", "image": "other"}]}
_PROBES = {"Pod": (kinds.POD, _POD), "Job": (kinds.JOB, {"template": {"spec": _POD}})}


@contextmanager
def mutating(team, kind_name, patch_for):
    """Each Pod or Job that is created in the team's namespace gets the JSON patch for it."""
    kind, probe = _PROBES[kind_name]

    async def review(request):
        body = await request.json()
        asked = body.pop("request")
        patch = json.dumps([] if asked["dryRun"] else patch_for(asked["object"])).encode()
        body["response"] = {"uid": asked["uid"], "allowed": True, "patchType": "JSONPatch"}
        body["response"]["patch"] = base64.b64encode(patch).decode()
        return web.json_response(body)

    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    server = LoopbackServer(tls)
    server.app.router.add_post("/", review)
    with server:
        objects = {"apiGroups": [kind.group], "apiVersions": ["v1"], "resources": [kind.plural]}
        trust = base64.b64encode(authority.cert_pem.bytes()).decode()
        webhook = {
            "name": "mutate.example.com",
            "clientConfig": {"url": server.url, "caBundle": trust},
            "rules": [objects | {"operations": ["CREATE"]}],
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": team.namespace}},
            "sideEffects": "None",
            "admissionReviewVersions": ["v1"],
        }
        team.call("POST", _WEBHOOKS, {"metadata": {"name": team.namespace}, "webhooks": [webhook]})
        try:
            body, path = {"metadata": {"name": "probe"}, "spec": probe}, team.path(kind_name)
            eventually(lambda: team.call("POST", f"{path}?dryRun=All", body) and server.calls)
            yield
        finally:
            team.call("DELETE", f"{_WEBHOOKS}/{team.namespace}")
