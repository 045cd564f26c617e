"""Kinds and their fields, reasons and condition types, and labels, annotations and finalizers."""

import ast
import re
from datetime import UTC, datetime
from itertools import product

from jangar.planning.conditions import update_conditions
from jangar.planning.runtimes.config import JobConfig
from jangar.planning.runtimes.pool_config import PoolConfig
from jangar.planning.runtimes.remote import EndpointConfig, TemporalConfig
from jangar.resources.crds import all_crds
from jangar.resources.metadata import MANAGED_BY
from jangar.resources.runs.status import AgentRunStatus
from jangar.runtimes.sdk import Phase, Reason
from tests.release.surface.collectors.literals import PACKAGE, REPOSITORY, literals
from tests.release.surface.collectors.schemas import schema_entries
from tests.release.surface.entries import Entry

#: The CRD leaves `spec.runtime.config` open, and these models check it.
_RUNTIME_CONFIGS = {
    "job": JobConfig,
    "temporal": TemporalConfig,
    "custom": EndpointConfig,
    "pool": PoolConfig,
}
_PACKAGES_THAT_SET_STATUSES = ("controllers", "planning", "resources", "sources", "memory")
#: These look like reasons, but are kinds, or words of Kubernetes, HTTP or GitHub.
_NOT_REASONS = {
    *("ConfigMap", "Secret", "CustomResourceDefinition", "Namespaced", "True", "False"),
    *("ValidatingAdmissionPolicy", "ValidatingAdmissionPolicyBinding", "Forbidden", "Fail", "Deny"),
    *("Accept", "Authorization", "Location", "Link", "User", "AgentRun", "AgentPool"),
}


def kinds():
    for crd in all_crds():
        spec, names = crd["spec"], crd["spec"]["names"]
        kind = names["kind"]
        yield Entry(kind, spec["scope"])
        yield from (Entry(f"{kind} {form} {names[form]}") for form in ("plural", "singular"))
        yield from (Entry(f"{kind} short name {name}") for name in names["shortNames"])
        yield from (Entry(f"{kind} category {name}") for name in names["categories"])
        for version in _served(crd):
            yield Entry(f"{kind} version {spec['group']}/{version['name']}")
            yield from (Entry(f"{kind} subresource {name}") for name in version["subresources"])
            for field in version.get("selectableFields", ()):
                yield Entry(f"{kind} field selector {field['jsonPath']}")


def fields():
    for crd in all_crds():
        for version in _served(crd):
            name = f"{version['name']} {crd['spec']['names']['kind']}"
            yield from schema_entries(name, version["schema"]["openAPIV3Schema"])
    for runtime, model in _RUNTIME_CONFIGS.items():
        yield from schema_entries(f"{runtime} runtime config", model.model_json_schema())


def _served(crd):
    return [version for version in crd["spec"]["versions"] if version["served"]]


def reasons():
    run_reasons = {reason.value for reason in Reason}
    yield from (Entry(f"run reason {reason}") for reason in run_reasons)
    for phase, reason in product(Phase, Reason):
        status = AgentRunStatus(phase=phase, reason=reason, attempt=1)
        update_conditions(status, datetime(2025, 1, 1, tzinfo=UTC))
        yield from (Entry(f"run condition {each.type}") for each in status.conditions)
    # The other kinds' conditions and reasons, and those of Events, are written where they are set.
    written = literals(_PACKAGES_THAT_SET_STATUSES, skip=_sets_no_reason) - _NOT_REASONS
    for word in written | run_reasons:
        if re.fullmatch(r"([A-Z][a-z]+)+", word):
            yield Entry(f"reason or condition {word}")


def _sets_no_reason(node):
    """A comparison, a type or a printer column may name a reason that nothing sets."""
    match node:
        case ast.Compare():
            return True
        case ast.Subscript(value=ast.Name(id="Literal")):
            return True
        case ast.Call(func=function):
            return re.search(r"Column|TypeVar|\.condition$", ast.unparse(function))
    return False


def labels():
    """Labels, annotations, finalizers and the like: every key under the API's group."""
    [group] = {crd["spec"]["group"] for crd in all_crds()}
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")} - {"dev"}
    ours = rf"([a-z]+\.)?{re.escape(group)}/[-a-z*]+"
    for key in literals(packages, {"GROUP": group, "VERSION": "v1"}):
        if re.fullmatch(ours, key):
            yield Entry(key)
    yield from (Entry(f"{key}={value}") for key, value in MANAGED_BY.items())
    chart = (REPOSITORY / "charts/jangar/templates/_names.tpl").read_text()
    for key in re.findall(r"^(app\.kubernetes\.io/[-a-z]+):", chart, re.MULTILINE):
        yield Entry(f"chart {key}")
