"""The variables that Jangar reads, those that it gives to an agent, and the chart's values."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from jangar.comms.contracts.attempt_folder import create_files
from jangar.runner.delivery.caps import read_caps
from jangar.runner.settings import read_limits
from jangar.runtimes.contract import shell_plan
from jangar.runtimes.job.manifests import build_job
from jangar.runtimes.sdk import runner_spec
from jangar.settings.operator import OperatorSettings
from tests.release.surface.collectors.literals import REPOSITORY, literals
from tests.release.surface.collectors.schemas import schema_entries
from tests.release.surface.entries import Entry

_OF_A_RUN = re.compile(r"(JANGAR|NATS|WORKFLOW|AGENT|STEP)(_[A-Z0-9]+)+")
_OF_THE_CLI = re.compile(r"(JANGAR|XDG|KUBEBUILDER)(_[A-Z0-9]+)+|KUBECONFIG")
_CHART = REPOSITORY / "charts/jangar"


def variables():
    schema, prefix = (
        OperatorSettings.model_json_schema(),
        OperatorSettings.model_config["env_prefix"],
    )
    for name, field in schema["properties"].items():
        variable, required = prefix + name.upper(), name in schema.get("required", ())
        yield from schema_entries(f"operator {variable}", field, root=schema, required=required)
    numbers = _runner_numbers()
    yield from (Entry(f"runner or worker {name}", type_) for name, type_ in numbers.items())
    users = {
        "runner or worker": _named_in(_OF_A_RUN, "runner", "comms") - numbers.keys(),
        "cli": _named_in(_OF_THE_CLI, "cli", "kube"),
        "local stack": _named_in(_OF_THE_CLI, "dev"),
        # An error of the Temporal runtime names a setting, which no agent is given.
        "agent": _named_in(_OF_A_RUN, "planning", "runtimes") - {"JANGAR_TEMPORAL_QUEUES"},
        **_given_to_every_agent(),
    }
    for user, names in users.items():
        yield from (Entry(f"{user} {name}", "string") for name in names)


def _named_in(pattern, *packages):
    return set(filter(pattern.fullmatch, literals(packages)))


def _runner_numbers():
    """The runner builds these names, so this sets every variable that it asks for."""
    asked = []

    class Environment(dict):
        def get(self, name, default=None):
            asked.append(name)
            return str(len(asked))

    values = [*read_limits(Environment()), *read_caps({}, Environment()).values()]
    types = {int: "integer", float: "number", str: "string"}
    return {asked[int(value) - 1]: types[type(value)] for value in values}


def _given_to_every_agent():
    plan = shell_plan("true", {"type": "job"})
    job = build_job(plan, OperatorSettings.model_construct(base_url="http://127.0.0.1"), {})
    [container] = job["spec"]["template"]["spec"]["containers"]
    with TemporaryDirectory() as folder:
        outside = create_files(Path(folder), runner_spec(plan) | {"systemPrompt": "Be brief."})
    return {
        "agent in a pod": [each["name"] for each in container["env"]],
        "agent outside a pod": outside,
    }


def chart_values():
    schema = json.loads((_CHART / "values.schema.json").read_text())
    defaults = set(_paths(".Values", yaml.safe_load((_CHART / "values.yaml").read_text())))
    for entry in schema_entries(".Values", schema):
        yield entry._replace(required=entry.required and entry.name not in defaults)


def _paths(name, value):
    yield name
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield from _paths(f"{name}.{key}", inner)
