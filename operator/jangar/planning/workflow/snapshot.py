"""The objects that a workflow refers to, as they were when it was submitted.

A step is planned only when it starts, because it reads the outputs of earlier steps. It is planned
from this snapshot, not from the current objects.
"""

import json
from typing import Final, Self

from jangar.planning.planner import MAX_PLAN_BYTES, plan_too_large
from jangar.planning.references import ResourceLookup, ResourceT
from jangar.resources.catalog import KINDS, AnyResource
from jangar.resources.repository import AgentRepository

_MODELS = {model.__name__: model for model in KINDS}
_IDENTITY: Final = {"name", "namespace", "uid", "creation_timestamp"}


class WorkflowSnapshot:
    """Looks up objects in one namespace. If it has a `source`, it stores what it finds there.

    The source is asked only once for each, so all steps see the same, and none parses it again.
    """

    def __init__(self, source: ResourceLookup | None = None) -> None:
        self._source = source
        self._kept: dict[tuple[str, str], AnyResource] = {}
        self._listed: set[type[AnyResource] | str] = set()
        self._size = 0

    def find(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None:
        is_known = (kind.__name__, name) in self._kept
        if self._source and not is_known and (found := self._source.find(kind, namespace, name)):
            self._keep(found)
        kept = self._kept.get((kind.__name__, name))
        return kept if isinstance(kept, kind) else None

    def find_all(self, kind: type[ResourceT], namespace: str) -> list[ResourceT]:
        if self._source and kind not in self._listed:
            self._listed.add(kind)
            for found in self._source.find_all(kind, namespace):
                self._keep(found)
        return [each for each in self._kept.values() if isinstance(each, kind)]

    def find_repositories(self, namespace: str, url: str) -> list[AgentRepository]:
        """Only those at this URL are stored, because a namespace may have hundreds."""
        if self._source and url not in self._listed:
            self._listed.add(url)
            for found in self._source.find_repositories(namespace, url):
                self._keep(found)
        kept = (each for each in self._kept.values() if isinstance(each, AgentRepository))
        return [each for each in kept if each.is_at(url)]

    def to_text(self) -> str:
        bodies = [_body(resource) for _, resource in sorted(self._kept.items())]
        return json.dumps(bodies, ensure_ascii=False, sort_keys=True)

    @classmethod
    def from_text(cls, text: str) -> Self:
        snapshot = cls()
        for body in json.loads(text):
            snapshot._keep(_MODELS[body["kind"]].model_validate(body))
        return snapshot

    def _keep(self, resource: AnyResource) -> None:
        key = type(resource).__name__, resource.name
        if self._source and key not in self._kept:
            self._size += len(resource.spec.model_dump_json(exclude_defaults=True))
            if self._size > MAX_PLAN_BYTES:
                raise plan_too_large()
        self._kept.setdefault(key, resource)


def _body(resource: AnyResource) -> dict[str, object]:
    metadata = resource.metadata.model_dump(mode="json", include=_IDENTITY)
    return {"kind": type(resource).__name__, "metadata": metadata, "spec": resource.spec.to_json()}
