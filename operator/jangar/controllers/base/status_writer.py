"""Saves a status in one write if it has changed, and records an Event for what is new in it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from jangar.controllers.base.conditions import mark_not_ready, mark_ready
from jangar.controllers.base.context import Context
from jangar.kube.cluster import kind_of
from jangar.resources.base import Metadata
from jangar.resources.catalog import AnyResource


class StatusEvent(NamedTuple):
    reason: str
    message: str
    is_warning: bool


class StatusWriter:
    """Holds a resource while a reconcile changes its status."""

    def __init__(self, resource: AnyResource, context: Context) -> None:
        self._resource, self._context = resource, context
        self._saved = resource.status.to_json()

    async def save(self) -> None:
        resource = self._resource
        resource.status.observe(resource.metadata.generation)
        status = resource.status.to_json()
        await self._before_save(is_changed=status != self._saved)
        if status == self._saved:
            return
        kind = kind_of(type(resource))
        written = await self._context.cluster.write_status(kind, resource.metadata, status)
        resource.metadata = Metadata.model_validate(written["metadata"])
        before, self._saved = self._saved_status(), status
        for reason, message, is_warning in self._after_save(before):
            self._context.events.record(resource, reason, message, warning=is_warning)

    def restore(self) -> bool:
        """Give an object that comes from a backup its saved status, and say whether it does."""
        return False

    def discard_changes(self) -> None:
        self._resource.status = self._saved_status()

    def mark_ready(self) -> None:
        mark_ready(self._resource.status, f"{self._resource} is ready", self._context.clock.now())

    def mark_ready_with_warning(self, reason: str, message: str) -> None:
        mark_ready(self._resource.status, message, self._context.clock.now(), reason)

    def mark_not_ready(self, fault: str, reason: str, message: str) -> None:
        mark_not_ready(self._resource.status, fault, reason, message, self._context.clock.now())

    def warn(self, reason: str, message: str) -> None:
        self._context.events.record(self._resource, reason, message, warning=True)

    async def _before_save(self, *, is_changed: bool) -> None:
        """Write whatever must be written before the status is."""

    def _after_save(self, before: Any) -> Iterable[StatusEvent]:
        """Return the Events for the change from the status `before` to the one just saved."""
        old, new = before.condition("Ready"), self._resource.status.condition("Ready")
        if new and (old.reason if old else "Ready") != new.reason:
            return [StatusEvent(new.reason, new.message, new.reason != "Ready")]
        return []

    def _saved_status(self) -> Any:
        return type(self._resource.status).model_validate(self._saved)
