"""Ways to turn a cache's changes into calls."""

from collections.abc import Callable

from jangar.kube.cache import Key, Listener
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT_PULL_REQUEST, AGENT_RUN, Json, Kind
from jangar.resources.base import GROUP


def on_change(call: Callable[[Json], None]) -> Listener:
    """Call with an object whenever it is created, changed or deleted."""
    return lambda old, new: call(new or old or {})


def on_edit(call: Callable[[Key], None]) -> Listener:
    """Call with an object's key when it is created, edited or deleted, but not for its status."""

    def listener(old: Json | None, new: Json | None) -> None:
        if not (old and new and _edited_parts(old) == _edited_parts(new)):
            call(Key.of(new or old or {}))

    return listener


def configuration_kinds(cluster: Cluster) -> list[Kind]:
    """Return those of our kinds that a run or a pool may be waiting for."""
    others = (AGENT_RUN, AGENT_PULL_REQUEST)
    return [kind for kind in cluster.caches if kind.group == GROUP and kind not in others]


def _edited_parts(body: Json) -> tuple[object, object]:
    return body["metadata"]["generation"], body["metadata"].get("annotations")
