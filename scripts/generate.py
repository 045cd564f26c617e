"""Generates the CRDs, the chart's values schema and the tables in the docs from the models.

A table in the docs goes between `<!-- generated: NAME -->` and `<!-- end -->`. With `--check`
nothing is written, and the exit code says whether any file is out of date.
"""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from prometheus_client import CollectorRegistry
from values_schema import values_schema

from jangar.clock import SYSTEM_CLOCK
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.planning.runtimes.config import JobConfig, RuntimeConfig
from jangar.planning.runtimes.pool_config import PoolConfig
from jangar.planning.runtimes.remote import EndpointConfig, TemporalConfig
from jangar.resources.admission import admission_policies
from jangar.resources.catalog import KINDS
from jangar.resources.crds import Schema, crd_of, schema_of, to_yaml
from jangar.resources.reasons import Reason
from jangar.server.loop_lag import LoopLag
from jangar.settings.operator import OperatorSettings
from jangar.supervisor import Supervisor
from jangar.transcripts.metrics import TranscriptMetrics
from jangar.web.webhooks.metrics import WebhookMetrics

ROOT = Path(__file__).parents[1]
CRD_FOLDERS = (ROOT / "crds", ROOT / "charts/jangar/files/crds")
NOTICE = "# Generated from the models by `make generate`.\n"
#: Fields that repeat those of a run or of its work, so the tables do not expand them.
DESCRIBED_ELSEWHERE = re.compile(
    r".*\.steps\[\].*\."
    r"(inline|workload|runtimeRef|plan|stopping|artifacts\[\]|usage|allowance|messages|compensation)"
    r"|.*\.steps\[\]\.question|spec\.work|.*\.runTemplate"
)
BLOCK = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (heading, ["---"] * len(heading), *rows)
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |\n" for line in lines)


def field_rows(schema: Schema, prefix: str) -> Iterator[Sequence[str]]:
    for name, field in schema.get("properties", {}).items():
        path = f"{prefix}.{name}[]" if "items" in field else f"{prefix}.{name}"
        is_required = prefix.startswith("spec") and name in schema.get("required", ())
        yield f"`{path}`", type_of(field, is_required), field.get("description", "")
        if name != "conditions" and not DESCRIBED_ELSEWHERE.fullmatch(path):
            yield from field_rows(field.get("items", field), path)


def type_of(field: Schema, is_required: bool) -> str:
    item = field.get("items", field)
    is_map = "additionalProperties" in item
    kind = ", ".join(f"`{choice}`" for choice in item.get("enum", ()) if choice)
    notes = [kind or ("map" if is_map else item.get("type", "quantity"))]
    if most := field.get("maxItems") or field.get("maxProperties"):
        notes.append(f"up to {most}")
    if default := field.get("default"):
        notes.append(f"`{'true' if default is True else default}` by default")
    return "; ".join(notes + ["**required**"] * is_required)


def fields(schema: Schema, part: str) -> str:
    return table(("Field", "Type", "Meaning"), field_rows(schema["properties"][part], part))


def runtime_config(model: type[RuntimeConfig]) -> str:
    schema = model.model_json_schema(by_alias=True)["properties"]
    rows = ((f"`{key}`", " ".join(field["description"].split())) for key, field in schema.items())
    return table(("Key", "Meaning"), rows)


def reasons() -> str:
    rows = ((f"`{each}`", each.group, each.meaning, each.retry_policy.value) for each in Reason)
    return table(("Reason", "Group", "Meaning", "What follows"), rows)


def settings() -> str:
    rows = []
    for name, field in sorted(OperatorSettings.model_fields.items()):
        default = json.dumps(field.get_default(call_default_factory=True)).strip('"')
        shown = "" if default in ("null", "[]") else f"`{default}`"
        rows.append((f"`JANGAR_{name.upper()}`", shown, field.description or ""))
    return table(("Variable", "Default", "Meaning"), rows)


def metrics() -> str:
    registry = CollectorRegistry()
    timed = (partial(each, clock=SYSTEM_CLOCK) for each in (Supervisor, LoopLag))
    for register in (ControllerMetrics, TranscriptMetrics, WebhookMetrics, *timed):
        register(registry)
    rows = []
    # No public API of the registry gives the labels' names.
    for collector in registry._collector_to_names:
        [family] = collector.collect()
        name = f"{family.name}_total" if family.type == "counter" else family.name
        labels = ", ".join(f"`{label}`" for label in vars(collector)["_labelnames"])
        rows.append((f"`{name}`", family.type, labels, family.documentation))
    return table(("Metric", "Type", "Labels", "Meaning"), rows)


def generated_files() -> Iterator[tuple[Path, str]]:
    tables: dict[str, Callable[[], str]] = {
        "job config": partial(runtime_config, JobConfig),
        "temporal config": partial(runtime_config, TemporalConfig),
        "custom config": partial(runtime_config, EndpointConfig),
        "pool config": partial(runtime_config, PoolConfig),
        "metrics": metrics,
        "reasons": reasons,
        "settings": settings,
    }
    for kind in KINDS:
        for folder in CRD_FOLDERS:
            yield folder / f"{kind.plural}.yaml", NOTICE + to_yaml(crd_of(kind))
        for part in ("spec", "status"):
            tables[f"{kind.__name__} {part}"] = partial(fields, schema_of(kind), part)
    policies = to_yaml(*admission_policies())
    yield ROOT / "charts/jangar/files/admission-policies.yaml", NOTICE + policies
    yield ROOT / "charts/jangar/values.schema.json", values_schema()
    for page in (ROOT / "docs").rglob("*.md"):
        yield page, BLOCK.sub(lambda at: at[1] + tables[at[2]]() + at[3], page.read_text())


def main() -> None:
    generated = dict(generated_files())
    stale = [
        path for path, text in generated.items() if not path.exists() or path.read_text() != text
    ]
    stale += [path for folder in CRD_FOLDERS for path in folder.glob("*") if path not in generated]
    if stale and "--check" in sys.argv:
        names = ", ".join(str(path.relative_to(ROOT)) for path in stale)
        sys.exit(f"out of date: {names}: run make generate")
    for path in stale:
        if path in generated:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(generated[path])
        else:
            path.unlink()


if __name__ == "__main__":
    main()
