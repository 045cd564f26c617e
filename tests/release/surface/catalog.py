"""Each committed list, and the function that reads the same entries from today's code."""

from pathlib import Path

from tests.release.surface.collectors import commands, nats, python, resources, servers, settings

LISTS = Path(__file__).with_name("lists")
COLLECTORS = {
    "chart-values": settings.chart_values,
    "commands": commands.commands,
    "fields": resources.fields,
    "kinds": resources.kinds,
    "labels": resources.labels,
    "metrics": servers.metrics,
    "nats": nats.names,
    "python": python.names,
    "reasons": resources.reasons,
    "routes": servers.routes,
    "settings": settings.variables,
    "tools": commands.tools,
}
