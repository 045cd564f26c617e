"""The objects that a workflow refers to, as they were when it was submitted.

A step is planned only when it starts, because it reads the outputs of earlier steps. It is planned
from this snapshot, not from the current objects.
"""

import json
from typing import Final, Self

from jangar.planning.references import ResourceLookup, ResourceT
from jangar.resources.catalog import KINDS, AnyResource

_MODELS = {model.__name__: model for model in KINDS}
_IDENTITY: Final = {"name", "namespace", "uid", "creation_timestamp"}


class WorkflowSnapshot:
    """Looks up objects in one namespace. If it has a `source`, it stores what it finds there."""

    def __init__(self, source: ResourceLookup | None = None) -> None:
        self._source = source
        self._kept: dict[tuple[str, str], AnyResource] = {}

    def find(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None:
        if self._source and (found := self._source.find(kind, namespace, name)):
            self._keep(found)
        kept = self._kept.get((kind.__name__, name))
        return kept if isinstance(kept, kind) else None

    def find_all(self, kind: type[ResourceT], namespace: str) -> list[ResourceT]:
        for found in self._source.find_all(kind, namespace) if self._source else ():
            self._keep(found)
        return [each for each in self._kept.values() if isinstance(each, kind)]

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
        self._kept[type(resource).__name__, resource.name] = resource


def _body(resource: AnyResource) -> dict[str, object]:
    metadata = resource.metadata.model_dump(mode="json", include=_IDENTITY)
    return {"kind": type(resource).__name__, "metadata": metadata, "spec": resource.spec.to_json()}
