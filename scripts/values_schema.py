"""The chart's values.schema.json. Every object in it is closed, so that a typo is an error."""

import json
from typing import Any, TypeAlias

from pydantic.alias_generators import to_camel

from jangar.settings.messaging import NAMESPACE_NAME
from jangar.settings.operator import OperatorSettings

Schema: TypeAlias = dict[str, Any]

#: Settings that follow from other values.
SET_BY_THE_CHART = {
    *("namespace", "namespaces", "identity", "api_port", "webhook_port", "metrics_port"),
    *("nats_url", "nats_creds", "nats_ca", "nats_cert", "nats_key", "stream_max_bytes"),
    *("nats_signing_key", "nats_account", "agent_nats_url", "agent_nats_creds"),
    *("database_url", "agent_comms_subscriber_disabled"),
    *("temporal_ca", "temporal_cert", "temporal_key", "custom_endpoints"),
}


def closed(**properties: Schema) -> Schema:
    return {"type": "object", "additionalProperties": False, "properties": properties}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def map_of(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def text(pattern: str) -> Schema:
    return {"type": "string", "pattern": f"^({pattern})$"}


def whole(least: int, most: int) -> Schema:
    return {"type": "integer", "minimum": least, "maximum": most}


def choice(*words: str) -> Schema:
    return {"enum": list(words)}


def ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


FLAG = {"type": "boolean"}
TEXT = {"type": "string"}
WORD = text(r"\S+")
#: Kubernetes' own structures, which the API server checks.
OBJECT = {"type": "object"}
STRINGS = map_of(TEXT)
PORT = whole(1, 65_535)
SIZE = text("[1-9][0-9]{0,5}[MGT]i")
ID = {"type": ["integer", "null"], "minimum": 1}
QUANTITIES = map_of({"type": ["string", "number", "null"]})

DEFINITIONS = {
    "namespaces": list_of(text(NAMESPACE_NAME.pattern)) | {"uniqueItems": True},
    "secretKey": closed(name=TEXT, key=text("[-._a-zA-Z0-9]+")),
    "resources": closed(requests=QUANTITIES, limits=QUANTITIES),
    "ids": closed(runAsUser=ID, runAsGroup=ID, fsGroup=ID),
    "peers": list_of(closed(podSelector=OBJECT, namespaceSelector=OBJECT, ipBlock=OBJECT)),
    "service": closed(
        type=choice("ClusterIP", "NodePort", "LoadBalancer"), port=PORT, annotations=STRINGS
    ),
}


def pod(**more: Schema) -> Schema:
    return closed(
        **more,
        resources=ref("resources"),
        nodeSelector=STRINGS,
        tolerations=list_of(OBJECT),
        affinity=OBJECT,
        topologySpreadConstraints=list_of(OBJECT),
        priorityClassName=TEXT,
        podLabels=STRINGS,
        podAnnotations=STRINGS,
    )


def server(**more: Schema) -> Schema:
    return pod(**more, replicas=whole(0, 100), serviceAccountAnnotations=STRINGS)


def bundled(**more: Schema) -> Schema:
    return pod(
        **more,
        image=WORD,
        storage=closed(persistent=FLAG, size=SIZE, className=TEXT),
        podSecurityContext=ref("ids"),
    )


def settings() -> Schema:
    """A password is no value: it reaches the operator from a Secret, by `extraEnv`."""
    schema = OperatorSettings.model_json_schema()
    return closed(
        **{
            to_camel(name): inlined(field, schema.get("$defs", {}))
            for name, field in sorted(schema["properties"].items())
            if name not in SET_BY_THE_CHART and '"format": "password"' not in json.dumps(field)
        }
    )


def inlined(node: Any, definitions: Schema) -> Any:
    """With each of pydantic's references replaced by what it refers to."""
    if isinstance(node, list):
        return [inlined(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return inlined(definitions[node["$ref"].rpartition("/")[2]], definitions)
    return {
        key: inlined(value, definitions)
        for key, value in node.items()
        if key not in ("title", "default")
    }


def values_schema() -> str:
    secret, peers = ref("secretKey"), ref("peers")
    subject = closed(
        kind=choice("User", "Group", "ServiceAccount"), name=TEXT, namespace=TEXT, apiGroup=TEXT
    )
    endpoint = closed(
        url=text(r"https?://\S+"),
        namespaces=ref("namespaces"),
        timeoutSeconds=whole(1, 600),
        tokenSecret=secret,
        caSecret=secret,
    )
    values = closed(
        image=closed(
            repository=WORD,
            tag=text(r"[\w][-.\w]*|"),
            digest=text("sha256:[0-9a-f]{64}|"),
            pullPolicy=choice("Always", "IfNotPresent", "Never"),
        ),
        imagePullSecrets=list_of(WORD),
        namespaces=ref("namespaces"),
        settings=settings(),
        extraEnv=list_of(closed(name=WORD, value=TEXT, valueFrom=OBJECT)),
        extraVolumes=list_of(OBJECT),
        extraVolumeMounts=list_of(OBJECT),
        crds=closed(install=FLAG),
        rbac=closed(
            aggregate=FLAG, viewerAccountNamespaces=ref("namespaces"), apiClients=list_of(subject)
        ),
        ports=closed(api=PORT, webhooks=PORT, metrics=PORT),
        operator=server(),
        ingester=server(separate=FLAG),
        api=server(separate=FLAG, service=ref("service")),
        webhooks=closed(service=ref("service")),
        hooks=pod(),
        podSecurityContext=ref("ids"),
        nats=closed(
            enabled=FLAG,
            streamSize=SIZE,
            external=closed(
                urlSecret=secret,
                credsSecret=secret,
                caSecret=secret,
                clientCertSecret=closed(name=TEXT),
                signingKeySecret=secret,
                account=text("A[A-Z2-7]{55}|"),
                agentUrlSecret=secret,
                agentCredsSecret=secret,
            ),
            bundled=bundled(credentials=choice("perAttempt", "shared", "none")),
        ),
        postgres=closed(
            enabled=FLAG, external=closed(urlSecret=secret, caSecret=secret), bundled=bundled()
        ),
        temporal=closed(apiKeySecret=secret, caSecret=secret, clientCertSecret=closed(name=TEXT)),
        custom=closed(endpoints=list_of(endpoint | {"required": ["url"]})),
        networkPolicy=closed(
            enabled=FLAG, apiFrom=peers, webhooksFrom=peers, metricsFrom=peers, natsFrom=peers
        ),
        monitoring=closed(
            serviceMonitor=closed(enabled=FLAG, interval=text("[1-9][0-9]*[sm]"), labels=STRINGS),
            rules=closed(enabled=FLAG, labels=STRINGS),
            dashboard=closed(enabled=FLAG, labels=STRINGS),
        ),
        nack=closed(enabled=FLAG, replicas=whole(1, 5), account=TEXT),
        # What a parent chart adds to the values of its dependency.
        **{"global": OBJECT, "enabled": FLAG},
    )
    head = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "Generated from scripts/values_schema.py by `make generate`.",
    }
    return json.dumps(head | values | {"definitions": DEFINITIONS}, indent=2) + "\n"
