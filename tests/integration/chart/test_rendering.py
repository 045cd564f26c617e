"""What real Helm makes of the values. No cluster is needed."""

import re
from datetime import timedelta
from importlib.metadata import version

import pytest
import yaml

from jangar.comms.auth.keys import KeyPair, KeyRole
from jangar.comms.nats import heartbeat, inbox
from jangar.comms.nats.streams import stream_config
from jangar.controllers.runs import signals
from jangar.dev.node.container.environment import expand
from jangar.installation.crds import OLDEST_KUBERNETES
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.crds import all_crds
from jangar.runtimes.pool.manifests import POOL_UID_LABEL
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.ingest.broker import CONSUMER
from tests.support.chart import CHART, EVERYTHING, OWN_STORES, HelmError, helm, render

SPLIT = {"ingester": {"separate": True}, "api": {"separate": True}}


def own_nats(**external):
    return {"nats": {"external": {"urlSecret": {"name": "nats"}, **external}}}


@pytest.mark.parametrize("values", [{}, EVERYTHING], ids=["default", "everything"])
def test_helm_lints_the_chart(values):
    assert "0 chart(s) failed" in helm("lint", "--strict", CHART, values=values)


def test_the_same_values_always_render_the_same():
    assert (
        len({helm("template", CHART, values=v) for v in (SPLIT, dict(reversed(SPLIT.items())))})
        == 1
    )
    # Without a cluster, `lookup` would find nothing both times.
    unsteady = re.compile(r"\{\{[^}]*\b(lookup|rand[A-Z]\w+|uuidv4|now|gen[A-Z]\w+|Capabilities)\b")
    templates = [path for path in (CHART / "templates").rglob("*") if path.is_file()]
    assert [path.name for path in templates if unsteady.search(path.read_text())] == []


def test_the_chart_has_the_packages_version_and_crds():
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    assert chart["version"] == chart["appVersion"] == version("jangar")
    assert chart["kubeVersion"] == ">={}.{}.0-0".format(*OLDEST_KUBERNETES)
    for crd in all_crds():
        rendered = render().one("CustomResourceDefinition", crd["metadata"]["name"])
        assert rendered["spec"] == crd["spec"]


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"replicas": 3}, "'replicas' not allowed"),
        ({"operator": {"resources": {"limit": {}}}}, "'limit' not allowed"),
        ({"settings": {"maxRun": 5}}, "'maxRun' not allowed"),
        ({"settings": {"maxRuns": 0}}, "/settings/maxRuns"),
        ({"settings": {"databaseUrl": "postgresql://me:secret@db"}}, "'databaseUrl' not allowed"),
        ({"namespaces": "team"}, "/namespaces"),
        ({"namespaces": ["Team"]}, "/namespaces/0"),
        ({"namespaces": ["a", "a"]}, "/namespaces"),
        ({"nats": {"enabled": "false"}}, "/nats/enabled"),
        ({"nats": {"streamSize": "5GB"}}, "/nats/streamSize"),
        ({"image": {"tag": 1.10}}, "/image/tag"),
        ({"nats": {"streamSize": "9Gi"}}, "two thirds of nats.bundled.storage.size"),
        ({"nats": {"external": {"caSecret": {"name": "ca"}}}}, "without nats.external.urlSecret"),
        ({"nats": {"bundled": {"credentials": "off"}}}, "/nats/bundled/credentials"),
        (own_nats(account="SA" + "A" * 56), "/nats/external/account"),
        (own_nats(account="A" * 56), "without nats.external.signingKeySecret"),
        (own_nats(signingKeySecret={"name": "a"}, agentCredsSecret={"name": "a"}), "not both"),
        (own_nats() | {"settings": {"generalChannelOff": ["*"]}}, "generalChannelOff needs"),
        ({"nats": {"enabled": False}, **SPLIT}, "ingester.separate needs both"),
        ({"nack": {"enabled": True}}, "nack.enabled is for your own NATS"),
        ({"ports": {"api": 9090}}, "must differ"),
    ],
    ids=str,
)
def test_a_mistake_in_the_values_is_named(values, said):
    with pytest.raises(HelmError, match=re.escape(said)):
        render(values)


def test_settings_reach_the_operator_as_they_were_written(monkeypatch, tmp_path):
    settings = {
        "maxRunsPerAgent": 7,
        "runTtlSeconds": 31_536_000,
        "jobTtlSeconds": 0,
        "messageRetentionDays": 0.5,
        "argoSubjects": True,
        "generalChannelOff": ["red", "007"],
        "defaultMemory": "123",
        "sourceHosts": ["a.example.com", "b.example.com:8443"],
        "defaultPolicy": {"rules": [{"name": "no", "decision": "deny", "message": "$$ $(HOME)"}]},
    }
    env = render({"settings": settings, "namespaces": ["a", "007"]}, namespace="1e3").env(
        "operator"
    )
    for name, value in env.items():
        if isinstance(value, str) and not value.startswith("/etc/"):
            monkeypatch.setenv(name, expand(value, {"HOME": "/"}))
    (tmp_path / "key").write_text(KeyPair.new(KeyRole.ACCOUNT).seed)

    read = OperatorSettings(nats_signing_key=tmp_path / "key")

    assert (read.max_runs_per_agent, read.run_ttl_seconds, read.job_ttl_seconds) == (
        7,
        31_536_000,
        0,
    )
    assert (read.message_retention_days, read.argo_subjects, read.default_memory) == (
        0.5,
        True,
        "123",
    )
    assert (read.namespace, read.namespaces) == ("1e3", ["a", "007"])
    assert read.nats_url == "nats://jangar-nats.1e3.svc:4222"
    assert read.general_channel_off == settings["generalChannelOff"]
    assert read.source_hosts == settings["sourceHosts"]
    assert read.default_policy.rules[0].message == "$$ $(HOME)"
    assert read.base_url == "http://jangar-api.1e3.svc:8080"


def test_every_variable_is_a_setting_and_every_file_is_mounted():
    chart = render(EVERYTHING)
    env = chart.env("operator")
    assert set(env) <= {f"JANGAR_{name.upper()}" for name in OperatorSettings.model_fields}
    named = {value for value in env.values() if str(value).startswith("/etc/")}
    assert len(named) == 5
    assert chart.secret_files("operator").keys() == named | {"/etc/jangar/postgres-ca/ca.crt"}


@pytest.mark.parametrize(
    ("values", "bundled", "variables"),
    [
        ({}, ["nats", "postgres"], {"JANGAR_NATS_URL", "JANGAR_DATABASE_URL"}),
        (OWN_STORES, [], {"JANGAR_NATS_URL", "JANGAR_DATABASE_URL"}),
        ({"nats": {"enabled": False}}, ["postgres"], {"JANGAR_DATABASE_URL"}),
        ({"postgres": {"enabled": False}}, ["nats"], {"JANGAR_NATS_URL"}),
    ],
    ids=["bundled", "own", "no-nats", "no-postgres"],
)
def test_each_store_is_bundled_or_your_own_or_off(values, bundled, variables):
    chart = render(values)
    assert chart.names("StatefulSet") == [f"jangar-{each}" for each in bundled]
    assert chart.env("operator").keys() & {"JANGAR_NATS_URL", "JANGAR_DATABASE_URL"} == variables
    assert ("jangar-secrets" in chart.names("Job")) == bool(bundled)
    assert chart.all("Secret") == []


@pytest.mark.parametrize(
    ("credentials", "of_nats", "of_servers", "of_operator"),
    [
        ("perAttempt", ["auth.conf"], ["jangar.creds"], ["jangar.creds", "signing.key"]),
        ("shared", ["auth.conf"], ["jangar.creds"], ["jangar.creds"]),
        ("none", [], [], []),
    ],
)
def test_each_pod_gets_only_the_nats_keys_that_it_needs(
    credentials, of_nats, of_servers, of_operator
):
    chart = render(SPLIT | {"nats": {"bundled": {"credentials": credentials}}})
    wanted = {"nats": of_nats, "api": of_servers, "ingester": of_servers, "operator": of_operator}
    for component, keys in wanted.items():
        files = sorted(chart.secret_files(component).values())
        assert files == [("jangar-nats", key) for key in keys], component
    assert ("--nats=jangar-nats" in chart.pod("secrets")["containers"][0]["args"]) == bool(of_nats)


def test_only_the_operator_signs_for_your_own_nats():
    chart = render(SPLIT | own_nats(signingKeySecret={"name": "key"}, account="A" * 56))
    env = chart.env("operator")
    assert chart.secret_files("operator")[env["JANGAR_NATS_SIGNING_KEY"]] == ("key", "signing.key")
    assert env["JANGAR_NATS_ACCOUNT"] == "A" * 56
    assert chart.secret_files("api") == chart.secret_files("ingester") == {}


def test_agents_may_share_a_credential_on_your_own_nats():
    chart = render(own_nats(agentCredsSecret={"name": "agents"}))
    path = chart.env("operator")["JANGAR_AGENT_NATS_CREDS"]
    assert chart.secret_files("operator") == {path: ("agents", "nats.creds")}


def test_no_container_is_root_unbounded_or_may_write_to_its_image():
    chart = render(SPLIT)
    for component in ("operator", "ingester", "api", "nats", "postgres", "secrets", "uninstall"):
        pod = chart.pod(component)
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsUser"] > 0, component
        assert container["securityContext"]["readOnlyRootFilesystem"], component
        assert container["resources"]["limits"]["memory"], component


def test_the_platform_may_pick_the_user():
    ids = dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"))
    context = render({"podSecurityContext": ids}).pod("operator")["securityContext"]
    assert context["runAsNonRoot"]
    assert not context.keys() & ids.keys()


@pytest.mark.parametrize(
    ("values", "api"), [({}, "operator"), (SPLIT, "api")], ids=["one", "split"]
)
def test_each_service_leads_to_a_port_of_the_right_pods(values, api):
    chart = render(values)
    reached = {}
    for service in chart.all("Service"):
        component = service["spec"]["selector"]["app.kubernetes.io/component"]
        ports = [port["name"] for port in chart.pod(component)["containers"][0]["ports"]]
        assert service["spec"]["ports"][0]["targetPort"] in ports
        reached[service["metadata"]["name"]] = component
    assert (reached["jangar-api"], reached["jangar-webhooks"]) == (api, "operator")
    assert (
        chart.env("operator")["JANGAR_AGENT_COMMS_SUBSCRIBER_DISABLED"] == str(bool(values)).lower()
    )


def test_a_long_release_name_gives_names_that_fit_and_differ():
    chart = render(SPLIT, release="a.very-long-name-" + "x" * 36)
    assert max(map(len, chart.names("Service", "Job"))) <= 63
    assert max(map(len, chart.names("StatefulSet"))) <= 52  # its pods' revision label is 11 more
    assert len(set(chart.names("Service"))) == len(chart.all("Service"))


def test_agents_reach_nats_and_the_api_and_not_postgres():
    chart = render({"networkPolicy": {"enabled": True}})

    def who_reaches(component):
        ports = {}
        for rule in chart.one("NetworkPolicy", f"jangar-{component}")["spec"].get("ingress", []):
            ports[rule["ports"][0]["port"]] = [
                peer["podSelector"].get("matchLabels", {}).get("app.kubernetes.io/component")
                or peer["podSelector"]["matchExpressions"][0]["key"]
                for peer in rule["from"]
            ]
        return ports

    assert who_reaches("postgres") == {5432: ["operator"]}
    assert who_reaches("nats") == {4222: ["operator", RUN_UID_LABEL, POOL_UID_LABEL]}
    assert who_reaches("operator") == {8080: [RUN_UID_LABEL, POOL_UID_LABEL]}


def test_nack_makes_the_stream_that_jangar_would():
    chart, ours = render(EVERYTHING), stream_config(argo=True)
    stream = chart.one("Stream", "jangar-stream")["spec"]
    assert (stream["name"], stream["subjects"]) == (ours.name, ours.subjects)
    assert (stream["retention"], stream["storage"]) == (ours.retention, ours.storage)
    assert (stream["discard"], stream["maxBytes"]) == (ours.discard, ours.max_bytes)
    assert timedelta(hours=int(stream["maxAge"].removesuffix("h"))).total_seconds() == ours.max_age
    assert stream["duplicateWindow"] == f"{ours.duplicate_window}s"
    consumer = chart.one("Consumer", "jangar-consumer")["spec"]
    assert (consumer["streamName"], consumer["durableName"]) == (ours.name, CONSUMER)


def test_s3_goes_to_the_servers_that_read_objects_and_its_key_only_by_reference():
    s3 = {"bucket": "objects", "agentEndpoint": "https://s3.internal", "caSecret": {"name": "ca"}}
    chart = render(SPLIT | {"s3": s3 | {"credentialsSecret": {"name": "s3"}}})
    for component in ("operator", "api"):
        env = {each["name"]: each for each in chart.pod(component)["containers"][0]["env"]}
        assert env["JANGAR_S3_AGENT_ENDPOINT"]["value"] == "https://s3.internal"
        assert env["JANGAR_S3_CA"]["value"] == "/etc/jangar/s3/ca.crt"
        assert env["JANGAR_S3_SECRET_ACCESS_KEY"]["valueFrom"]["secretKeyRef"]["name"] == "s3"
    assert "S3" not in str(chart.pod("ingester"))


@pytest.mark.parametrize(("volume", "stream"), [("10Gi", "5Gi"), ("1Gi", "512Mi"), ("1Ti", "5Gi")])
def test_one_namespace_leaves_room_in_the_bundled_nats_of_any_size(volume, stream):
    chart = render({"nats": {"streamSize": stream, "bundled": {"storage": {"size": volume}}}})
    env = {
        each["name"]: each.get("value") for each in chart.pod("operator")["containers"][0]["env"]
    }
    taken = ("STREAM_MAX", "NATS_QUOTA", "POOL_QUOTA", "NATS_SPARE")
    shared = sum(each.max_bytes for each in (inbox.STREAM, heartbeat.STREAM, signals.STREAM))
    left = int(env["JANGAR_NATS_MAX_BYTES"]) - sum(int(env[f"JANGAR_{n}_BYTES"]) for n in taken)
    assert left - shared >= int(env["JANGAR_NATS_QUOTA_BYTES"]) // 2
