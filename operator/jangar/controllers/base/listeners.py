"""Ways to turn a cache's changes into calls."""

from collections.abc import Callable

from jangar.kube.cache import Key, Listener
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT, AGENT_POOL, AGENT_PROVIDER, MEMORY, Json, Kind
from jangar.resources.restore import SAVED_STATUS_ANNOTATION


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
    """Return the kinds that the workers of a pool are planned from."""
    return [kind for kind in (AGENT, AGENT_POOL, AGENT_PROVIDER, MEMORY) if kind in cluster.caches]


def _edited_parts(body: Json) -> tuple[object, object]:
    annotations = dict(body["metadata"].get("annotations", {}))
    if SAVED_STATUS_ANNOTATION in annotations:
        annotations[SAVED_STATUS_ANNOTATION] = ""  # It changes with the status.
    return body["metadata"]["generation"], annotations
