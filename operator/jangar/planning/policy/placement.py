"""The node labels and taints by which a pod's settings choose where it runs."""

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from jangar.planning.runtimes.config import JobConfig

ANY: Final = "*"


class Choice(NamedTuple):
    field: str
    key: str
    #: This is `ANY` if the field names no value, or also matches values that it does not name.
    value: str = ANY

    def __str__(self) -> str:
        return ANY if self.key == ANY else f"{self.key}={self.value}"

    def is_among(self, allowed: list[str]) -> bool:
        return not {ANY, f"{self.key}={ANY}", str(self)}.isdisjoint(allowed)


def chosen_labels(config: JobConfig) -> Iterator[Choice]:
    for key, value in (config.node_selector or {}).items():
        yield Choice("nodeSelector", key, value)
    for kind, terms in (config.affinity or {}).items():
        chosen = _required_of_nodes if kind == "nodeAffinity" else _topologies
        yield from chosen(f"affinity.{kind}", terms)
    yield from _topologies("topologySpreadConstraints", config.topology_spread_constraints)


def tolerated_taints(config: JobConfig) -> Iterator[Choice]:
    for each in config.tolerations or []:
        is_exact = each.get("operator") in (None, "", "Equal")
        value = str(each.get("value") or "") if is_exact else ANY
        yield Choice("tolerations", str(each.get("key") or ANY), value)


def _required_of_nodes(field: str, terms: object) -> Iterator[Choice]:
    for each in _objects_with("key", terms):
        values = each.get("values")
        is_exact = each.get("operator") == "In" and isinstance(values, list)
        for value in each["values"] if is_exact else [ANY]:
            yield Choice(field, str(each["key"]), str(value))


def _topologies(field: str, terms: object) -> Iterator[Choice]:
    for each in _objects_with("topologyKey", terms):
        yield Choice(field, str(each["topologyKey"]))


def _objects_with(key: str, value: object) -> Iterator[dict[str, Any]]:
    """Yield each object in `value` that has `key`.

    The search goes to any depth, so that it also covers affinity terms that Kubernetes adds later.
    """
    if isinstance(value, dict):
        if key in value:
            yield value
        value = list(value.values())
    for child in value if isinstance(value, list) else ():
        yield from _objects_with(key, child)
