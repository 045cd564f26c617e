"""Real Helm on the chart, and a stack whose servers run as the chart would run them."""

import hashlib
import json
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import yaml

from jangar.dev.binaries import helm_binary
from jangar.dev.parts.base import inherited_environment
from jangar.dev.parts.operator import NAMESPACE
from jangar.dev.stack import Stack
from jangar.installation.signing import secret_files

CHART = Path(__file__).parents[2] / "charts/jangar"
#: The operator of a ChartStack, as the audit log names it.
OPERATOR_USER = f"system:serviceaccount:{NAMESPACE}:jangar-operator"

OWN_STORES = {each: {"external": {"urlSecret": {"name": each}}} for each in ("nats", "postgres")}
_NATS_SECRETS = ("url", "creds", "ca", "clientCert", "agentUrl", "signingKey")
#: Values that turn every optional part on.
EVERYTHING = {
    "settings": {"argoSubjects": True},
    "ingester": {"separate": True},
    "api": {"separate": True},
    "nats": {"external": {f"{each}Secret": {"name": each.lower()} for each in _NATS_SECRETS}},
    "postgres": {"external": {"urlSecret": {"name": "db"}, "caSecret": {"name": "db-ca"}}},
    "s3": {"bucket": "objects", "credentialsSecret": {"name": "s3"}},
    "networkPolicy": {"enabled": True},
    "monitoring": {each: {"enabled": True} for each in ("serviceMonitor", "rules", "dashboard")},
    "nack": {"enabled": True},
}

#: A replica on a stack has loopback ports and a name of its own, and no Service.
_OF_THE_REPLICA = {
    *("JANGAR_API_PORT", "JANGAR_WEBHOOK_PORT", "JANGAR_METRICS_PORT"),
    *("JANGAR_BASE_URL", "JANGAR_IDENTITY"),
}
_STORES = {
    "nats": {
        "external": {f"{each}Secret": {"name": "a"} for each in ("url", "creds", "signingKey")}
    },
    "postgres": OWN_STORES["postgres"],
}
_RBAC = ("ServiceAccount", "Role", "RoleBinding", "ClusterRole", "ClusterRoleBinding")


class HelmError(Exception):
    """What Helm said."""


def helm(*arguments, values=None, kubeconfig="/dev/null"):
    """Run Helm without the user's own cluster, plug-ins or cache, and return what it printed."""
    with tempfile.TemporaryDirectory() as home:
        done = subprocess.run(
            [helm_binary(print), *arguments, *([] if values is None else ["--values=-"])],
            env=inherited_environment() | {"HOME": home, "KUBECONFIG": str(kubeconfig)},
            input=json.dumps(values),
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise HelmError(done.stdout + done.stderr)
    return done.stdout


@dataclass(frozen=True)
class Rendered:
    objects: list

    def all(self, *kinds):
        return [each for each in self.objects if each["kind"] in kinds]

    def names(self, *kinds):
        return sorted(each["metadata"]["name"] for each in self.all(*kinds))

    def one(self, kind, name):
        (found,) = (each for each in self.all(kind) if each["metadata"]["name"] == name)
        return found

    def pod(self, component):
        templates = (
            each["spec"]["template"] for each in self.all("Deployment", "StatefulSet", "Job")
        )
        (pod,) = (each for each in templates if component_of(each) == component)
        return pod["spec"]

    def env(self, component):
        """By name, each variable's value or else its `valueFrom`."""
        variables = self.pod(component)["containers"][0]["env"]
        return {each["name"]: each.get("value") or each["valueFrom"] for each in variables}

    def secret_files(self, component):
        """By path in the container, each file's Secret and its key there."""
        return secret_files(self.pod(component))


def component_of(body):
    return body["metadata"]["labels"]["app.kubernetes.io/component"]


def render(values=None, *, release="jangar", namespace=NAMESPACE):
    text = _template(json.dumps(values or {}), release, namespace)
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return Rendered([each for each in yaml.load_all(text, loader) if each])


@cache
def _template(values, release, namespace):
    return helm("template", release, CHART, f"--namespace={namespace}", values=json.loads(values))


class ChartStack(Stack):
    """Each server has the chart's ServiceAccount, arguments and environment, so that a right that
    the chart does not grant fails a test. It stays a process that a test can kill or freeze.

    `JANGAR_NAMESPACE`, `JANGAR_NAMESPACES` and `JANGAR_LEASE_NAME` among a replica's settings
    become the values of a release of its own, whose rights end there.
    """

    def configure_operator(
        self, settings=None, *, kubeconfig=None, arguments=("operator",), replica=None
    ):
        # No test may reach the real GitHub or Linear, whatever a manifest says.
        settings = {"JANGAR_SOURCE_HOSTS": "127.0.0.1", **self._settings, **(settings or {})}
        component, *flags = arguments
        chart = self._grant(component, settings)
        (container,) = chart.pod(component)["containers"]
        assert container["command"] == ["jangar"], "a stack runs its servers with `jangar`"
        return super().configure_operator(
            self._resolve(chart, component) | settings,
            kubeconfig=kubeconfig or self._kubeconfig_of(chart, component),
            arguments=[*container["args"], *flags],
            replica=replica,
        )

    def chart_token(self, settings=None):
        """The operator's token, for a kubeconfig that leads through a proxy."""
        return self._token_of(self._grant("operator", settings or {}), "operator")

    def _grant(self, component, settings):
        """Render the release that these settings describe, and apply its servers' RBAC."""
        namespace = settings.get("JANGAR_NAMESPACE") or NAMESPACE
        served = settings.get("JANGAR_NAMESPACES")
        lease = settings.get("JANGAR_LEASE_NAME") or "jangar"
        release = "jangar"
        if (component, served, lease) != ("operator", None, "jangar"):
            release += (
                "-" + hashlib.sha256(f"{component} {served} {lease}".encode()).hexdigest()[:8]
            )
        values = {
            "crds": {"install": False},
            "namespaces": [name.strip() for name in served.split(",")] if served else [],
            "settings": {"leaseName": lease},
            **_STORES,
            **({} if component == "operator" else {component: {"separate": True}}),
        }
        chart = render(values, release=release, namespace=namespace)
        rbac = [each for each in chart.all(*_RBAC) if component_of(each) == component]
        self.apply(*rbac)
        return chart

    def _resolve(self, chart, component):
        """What the chart takes from a Secret is the stack's own, or nothing."""
        ours, files = self.env(), chart.secret_files(component)
        given = {
            name: value if isinstance(value, str) and value not in files else ours.get(name)
            for name, value in chart.env(component).items()
            if name not in _OF_THE_REPLICA
        }
        return {"JANGAR_NATS_SIGNING_KEY": None} | given

    def _kubeconfig_of(self, chart, component):
        account = chart.pod(component)["serviceAccountName"]
        namespace = chart.one("ServiceAccount", account)["metadata"]["namespace"]
        token = self._token_of(chart, component)
        return self.token_kubeconfig(f"{account}@{namespace}", token, namespace=namespace)

    def _token_of(self, chart, component):
        account = chart.one("ServiceAccount", chart.pod(component)["serviceAccountName"])
        return self.service_account_token(*map(account["metadata"].get, ("namespace", "name")))
