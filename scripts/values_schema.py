"""Builds the chart's values.schema.json.

Objects allow no additional properties, so that a misspelt value is an error.
"""

import json
from typing import Any, TypeAlias

from pydantic.alias_generators import to_camel

from jangar.settings.messaging import NAMESPACE_NAME
from jangar.settings.operator import OperatorSettings

Schema: TypeAlias = dict[str, Any]

#: Settings that the chart derives from other values, so `settings` may not contain them.
SET_BY_THE_CHART = {
    *("namespace", "namespaces", "identity", "api_port", "webhook_port", "metrics_port"),
    *("nats_url", "nats_creds", "nats_ca", "nats_cert", "nats_key", "stream_max_bytes"),
    *("nats_signing_key", "nats_account", "agent_nats_url", "agent_nats_creds"),
    *("database_url", "agent_comms_subscriber_disabled"),
    *("s3_bucket", "s3_prefix", "s3_region", "s3_endpoint", "s3_agent_endpoint", "s3_ca"),
    *("s3_addressing_style", "s3_access_key_id"),
    *("temporal_ca", "temporal_cert", "temporal_key", "custom_endpoints"),
    *("proxy_url", "proxy_bypass", "extra_ca"),
    *(name for name in OperatorSettings.model_fields if name.startswith("oidc_")),
}


def closed_object(**properties: Schema) -> Schema:
    return {"type": "object", "additionalProperties": False, "properties": properties}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def map_of(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def matching(pattern: str) -> Schema:
    return {"type": "string", "pattern": f"^({pattern})$"}


def integer(minimum: int, maximum: int) -> Schema:
    return {"type": "integer", "minimum": minimum, "maximum": maximum}


def choice(*words: str) -> Schema:
    return {"enum": list(words)}


def ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


BOOLEAN = {"type": "boolean"}
STRING = {"type": "string"}
NON_BLANK = matching(r"\S+")
#: Kubernetes' own structures, which the API server checks.
OBJECT = {"type": "object"}
STRING_MAP = map_of(STRING)
PORT = integer(1, 65_535)
SIZE = matching("[1-9][0-9]{0,5}[MGT]i")
ORIGIN = matching(r"https?://[^\s/@?#]+/?|")
ID = {"type": ["integer", "null"], "minimum": 1}
QUANTITIES = map_of({"type": ["string", "number", "null"]})

DEFINITIONS = {
    "namespaces": list_of(matching(NAMESPACE_NAME.pattern)) | {"uniqueItems": True},
    "secretKey": closed_object(name=STRING, key=matching("[-._a-zA-Z0-9]+")),
    "resources": closed_object(requests=QUANTITIES, limits=QUANTITIES),
    "ids": closed_object(runAsUser=ID, runAsGroup=ID, fsGroup=ID),
    "peers": list_of(closed_object(podSelector=OBJECT, namespaceSelector=OBJECT, ipBlock=OBJECT)),
    "service": closed_object(
        type=choice("ClusterIP", "NodePort", "LoadBalancer"), port=PORT, annotations=STRING_MAP
    ),
}


def pod(**more: Schema) -> Schema:
    return closed_object(
        **more,
        resources=ref("resources"),
        nodeSelector=STRING_MAP,
        tolerations=list_of(OBJECT),
        affinity=OBJECT,
        topologySpreadConstraints=list_of(OBJECT),
        priorityClassName=STRING,
        podLabels=STRING_MAP,
        podAnnotations=STRING_MAP,
    )


def server(**more: Schema) -> Schema:
    return pod(**more, replicas=integer(0, 100), serviceAccountAnnotations=STRING_MAP)


def bundled(**more: Schema) -> Schema:
    return pod(
        **more,
        image=NON_BLANK,
        storage=closed_object(persistent=BOOLEAN, size=SIZE, className=STRING),
        podSecurityContext=ref("ids"),
    )


def settings() -> Schema:
    """The schema of `settings`.

    Passwords are left out: they reach the operator from a Secret, through `extraEnv`.
    """
    schema = OperatorSettings.model_json_schema()
    return closed_object(
        **{
            to_camel(name): inline_refs(field, schema.get("$defs", {}))
            for name, field in sorted(schema["properties"].items())
            if name not in SET_BY_THE_CHART and '"format": "password"' not in json.dumps(field)
        }
    )


def inline_refs(node: Any, definitions: Schema) -> Any:
    """Returns the schema with each `$ref` replaced by its definition."""
    if isinstance(node, list):
        return [inline_refs(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return inline_refs(definitions[node["$ref"].rpartition("/")[2]], definitions)
    return {
        key: inline_refs(value, definitions)
        for key, value in node.items()
        if key not in ("title", "default")
    }


def values_schema() -> str:
    secret, peers = ref("secretKey"), ref("peers")
    subject = closed_object(
        kind=choice("User", "Group", "ServiceAccount"),
        name=STRING,
        namespace=STRING,
        apiGroup=STRING,
    )
    endpoint = closed_object(
        url=matching(r"https?://\S+"),
        namespaces=ref("namespaces"),
        timeoutSeconds=integer(1, 600),
        tokenSecret=secret,
        caSecret=secret,
    )
    values = closed_object(
        image=closed_object(
            repository=NON_BLANK,
            tag=matching(r"[\w][-.\w]*|"),
            digest=matching("sha256:[0-9a-f]{64}|"),
            pullPolicy=choice("Always", "IfNotPresent", "Never"),
        ),
        imagePullSecrets=list_of(NON_BLANK),
        namespaces=ref("namespaces"),
        settings=settings(),
        extraEnv=list_of(closed_object(name=NON_BLANK, value=STRING, valueFrom=OBJECT)),
        extraVolumes=list_of(OBJECT),
        extraVolumeMounts=list_of(OBJECT),
        crds=closed_object(install=BOOLEAN),
        rbac=closed_object(
            aggregate=BOOLEAN,
            viewerAccountNamespaces=ref("namespaces"),
            apiClients=list_of(subject),
        ),
        ports=closed_object(api=PORT, webhooks=PORT, metrics=PORT),
        operator=server(),
        ingester=server(separate=BOOLEAN),
        api=server(separate=BOOLEAN, service=ref("service")),
        oidc=closed_object(
            issuerUrl=matching(r"https?://[^\s@?#]+|"),
            clientId=STRING,
            clientSecret=secret,
            providerName={"type": "string", "maxLength": 40},
            scopes=list_of(NON_BLANK),
            usernameClaim=NON_BLANK,
            usernamePrefix=NON_BLANK | {"maxLength": 128},
            groupsClaim=NON_BLANK,
            groupsPrefix=NON_BLANK | {"maxLength": 128},
            sessionSeconds=integer(60, 30 * 24 * 3600),
        ),
        webhooks=closed_object(service=ref("service")),
        hooks=pod(),
        clusterAssignsIds=BOOLEAN,
        podSecurityContext=ref("ids"),
        # checks.yaml checks the URL, because an error of the schema would print its password.
        proxy=closed_object(url=STRING, bypass=list_of(matching("[-.:/A-Za-z0-9]+"))),
        extraCa=STRING,
        nats=closed_object(
            enabled=BOOLEAN,
            streamSize=SIZE,
            external=closed_object(
                urlSecret=secret,
                credsSecret=secret,
                caSecret=secret,
                clientCertSecret=closed_object(name=STRING),
                signingKeySecret=secret,
                account=matching("A[A-Z2-7]{55}|"),
                agentUrlSecret=secret,
                agentCredsSecret=secret,
            ),
            bundled=bundled(credentials=choice("perAttempt", "shared", "none")),
        ),
        postgres=closed_object(
            enabled=BOOLEAN,
            external=closed_object(urlSecret=secret, caSecret=secret),
            bundled=bundled(),
        ),
        s3=closed_object(
            bucket=matching("[A-Za-z0-9][A-Za-z0-9._-]{1,254}|"),
            prefix=matching("[A-Za-z0-9_./-]{1,128}"),
            region=matching("[A-Za-z0-9-]{1,63}"),
            endpoint=ORIGIN,
            agentEndpoint=ORIGIN,
            addressingStyle=choice("", "path", "virtual"),
            credentialsSecret=closed_object(name=STRING, idKey=NON_BLANK, secretKey=NON_BLANK),
            caSecret=secret,
        ),
        temporal=closed_object(
            apiKeySecret=secret, caSecret=secret, clientCertSecret=closed_object(name=STRING)
        ),
        custom=closed_object(endpoints=list_of(endpoint | {"required": ["url"]})),
        networkPolicy=closed_object(
            enabled=BOOLEAN, apiFrom=peers, webhooksFrom=peers, metricsFrom=peers, natsFrom=peers
        ),
        monitoring=closed_object(
            serviceMonitor=closed_object(
                enabled=BOOLEAN, interval=matching("[1-9][0-9]*[sm]"), labels=STRING_MAP
            ),
            rules=closed_object(enabled=BOOLEAN, labels=STRING_MAP),
            dashboard=closed_object(enabled=BOOLEAN, labels=STRING_MAP),
        ),
        nack=closed_object(enabled=BOOLEAN, replicas=integer(1, 5), account=STRING),
        # What a parent chart adds to the values of its dependency.
        **{"global": OBJECT, "enabled": BOOLEAN},
    )
    head = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "Generated from scripts/values_schema.py by `make generate`.",
    }
    return json.dumps(head | values | {"definitions": DEFINITIONS}, indent=2) + "\n"
