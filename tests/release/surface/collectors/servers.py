"""The routes and the metrics. The applications are built on mocks, and never listen."""

from unittest.mock import MagicMock

from prometheus_client import CollectorRegistry

from jangar.clock import SYSTEM_CLOCK
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.installation.checkup import add_checkup
from jangar.runtimes.sdk import Report
from jangar.server.probes import probes_app
from jangar.settings.operator import OperatorSettings
from jangar.supervisor import Supervisor
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.web.app import create_app
from jangar.web.callbacks import add_callbacks
from jangar.web.openapi import openapi_document
from jangar.web.routes import ROUTES
from jangar.web.webhooks.server import Webhooks
from tests.release.surface.collectors.resources import fields
from tests.release.surface.collectors.schemas import schema_entries
from tests.release.surface.entries import Entry


def routes():
    settings, registry = OperatorSettings.model_construct(), CollectorRegistry()
    ports = {
        "api": create_app(settings, MagicMock(), MagicMock()),
        "webhook": add_callbacks(_webhooks(registry).app, MagicMock()),
        "metrics": add_checkup(probes_app(registry, Supervisor(registry, SYSTEM_CLOCK)), settings),
    }
    for port, app in ports.items():
        for route in app.router.routes():
            if route.method != "HEAD":
                yield from (Entry(f"{port} {path} {route.method}") for path in _paths(route))
    document = openapi_document(ROUTES)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield from _operation(f"api {path} {method.upper()}", operation, document)
    for scheme in document["components"]["securitySchemes"].values():
        yield Entry(f"api credential {scheme.get('scheme') or scheme['name']}", scheme["type"])
    yield from schema_entries("webhook callback body", Report.model_json_schema())


def _paths(route):
    """A path with `{provider}` stands once for each provider of a source that it matches."""
    path = route.resource.canonical
    if "{provider}" not in path:
        return [path]
    field = "ImplementationSource.spec.provider = "
    providers = [each.name.split('"')[1] for each in fields() if field in each.name]
    paths = [path.replace("{provider}", provider) for provider in providers]
    pattern = route.resource.get_info()["pattern"]
    return [each for each in paths if pattern.fullmatch(each.replace("{", "").replace("}", ""))]


def _operation(name, operation, document):
    for each in operation["parameters"]:
        yield from schema_entries(
            f"{name} {each['in']} {each['name']}",
            each["schema"],
            root=document,
            required=each["required"],
            owner=name,
        )
    for body in operation.get("requestBody", {}).get("content", {}).values():
        yield from schema_entries(
            f"{name} body", body["schema"], root=document, required=True, owner=name
        )
    for status, response in operation["responses"].items():
        # Every route fails with the same body, which is listed once.
        answer = "api failure" if status == "default" else f"{name} {status}"
        yield Entry(answer, " or ".join(response.get("content", ())))
        for content in response.get("content", {}).values():
            yield from schema_entries(
                f"{answer} body", content["schema"], root=document, is_output=True
            )


def metrics():
    registry = CollectorRegistry()
    ControllerMetrics(registry)
    Supervisor(registry, SYSTEM_CLOCK)
    TranscriptMetrics(registry)
    _webhooks(registry)
    for collector in registry._collector_to_names:  # Only a collector knows its labels' names.
        [family] = collector.describe()
        name = f"{family.name}_total" if family.type == "counter" else family.name
        yield Entry(name, family.type)
        yield from (Entry(f"{name} label {label}") for label in collector._labelnames)


def _webhooks(registry):
    return Webhooks(
        MagicMock(), OperatorSettings.model_construct(), registry, lambda: None, SYSTEM_CLOCK
    )
