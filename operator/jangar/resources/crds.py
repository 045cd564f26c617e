"""CustomResourceDefinitions, generated from the models."""

from copy import deepcopy
from typing import Any, TypeAlias

import yaml

from jangar.resources.base import GROUP, VERSION, Column
from jangar.resources.catalog import KINDS, AnyResource
from jangar.resources.runs.run import MUTABLE_FIELDS, AgentRun

Schema: TypeAlias = dict[str, Any]

_AGE = Column(name="Age", json_path=".metadata.creationTimestamp", type="date")


def all_crds() -> list[Schema]:
    return [crd_of(kind) for kind in KINDS]


def to_yaml(*crds: Schema) -> str:
    return yaml.safe_dump_all(crds, sort_keys=False, explicit_start=True, width=100)


def crd_of(kind: type[AnyResource]) -> Schema:
    version = {
        "name": VERSION,
        "served": True,
        "storage": True,
        "subresources": {"status": {}},
        "additionalPrinterColumns": [
            {"type": column.type, **column.to_json()} for column in (*kind.columns, _AGE)
        ],
        "schema": {"openAPIV3Schema": schema_of(kind)},
    }
    if kind.selectable:
        version["selectableFields"] = [{"jsonPath": path} for path in kind.selectable]
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.plural}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced",
            "names": {
                "kind": kind.__name__,
                "plural": kind.plural,
                "singular": kind.__name__.lower(),
                "shortNames": list(kind.short_names),
                "categories": ["jangar"],
            },
            "versions": [version],
        },
    }


def schema_of(kind: type[AnyResource]) -> Schema:
    source = kind.model_json_schema(by_alias=True)
    spec, status = (
        _structural(source["properties"][part], source["$defs"], defaults=part == "spec")
        for part in ("spec", "status")
    )
    if kind is AgentRun:
        spec["x-kubernetes-validations"] += [
            _immutable(field) for field in spec["properties"] if field not in MUTABLE_FIELDS
        ]
    return {
        "description": source["description"],
        "type": "object",
        "required": ["spec"],
        "properties": {
            "apiVersion": {"type": "string", "description": "The API group and version."},
            "kind": {"type": "string", "description": "The kind of object."},
            "metadata": {"type": "object"},
            "spec": spec,
            "status": status,
        },
    }


def _immutable(field: str) -> Schema:
    return {
        "rule": f"has(self.{field}) ? has(oldSelf.{field}) && self.{field} == oldSelf.{field} "
        f": !has(oldSelf.{field})",
        "message": f"{field} is immutable: create a new run",
        "fieldPath": f".{field}",
    }


def _structural(node: Schema, definitions: Schema, *, defaults: bool) -> Schema:
    """Convert pydantic's JSON Schema to a structural schema, which has no references or nulls."""
    node = deepcopy(node)
    if choices := node.pop("anyOf", None):
        (choice,) = (choice for choice in choices if choice.get("type") != "null")
        return _structural(choice | node, definitions, defaults=defaults)
    if reference := node.pop("$ref", None):
        target = definitions[reference.rpartition("/")[2]]
        return _structural(target | node, definitions, defaults=defaults)

    node.pop("title", None)
    if "description" in node:
        node["description"] = " ".join(node["description"].split())
    is_empty = node.get("default") in (None, "", [], {}) and "properties" not in node
    if is_empty or node.get("default") is None or not defaults:
        node.pop("default", None)
    if node.get("additionalProperties") is False:
        del node["additionalProperties"]
    if node.get("additionalProperties") is True:
        del node["additionalProperties"]
        node["x-kubernetes-preserve-unknown-fields"] = True
    for key in {"items", "additionalProperties"} & node.keys():
        node[key] = _structural(node[key], definitions, defaults=defaults)
    if "properties" in node:
        node["properties"] = {
            name: _structural(child, definitions, defaults=defaults)
            for name, child in node["properties"].items()
        }
    return dict(sorted(node.items(), key=lambda entry: (entry[0] != "description", entry[0])))
