"""Saves a status, and before it the copy in an annotation that a backup carries."""

from collections.abc import Iterable
from typing import Any, Final

import structlog

from jangar.controllers.base.context import Context
from jangar.controllers.base.status_writer import StatusWriter
from jangar.kube.cluster import kind_of
from jangar.kube.errors import Refused
from jangar.kube.kinds import Json
from jangar.planning.restore import saved_status
from jangar.resources.base import Metadata
from jangar.resources.catalog import AnyRestorableResource
from jangar.resources.restore import SAVED_STATUS_ANNOTATION

log = structlog.get_logger()

RESTORED: Final = "Restored"


class SavingStatusWriter(StatusWriter):
    """The copy is written first, so a backup never has less than a status has shown."""

    def __init__(
        self, resource: AnyRestorableResource, context: Context, fields: Iterable[str] = ()
    ) -> None:
        """`fields` are those of the status that the copy has."""
        super().__init__(resource, context)
        self._restorable, self._fields = resource, set(fields)

    def restore(self) -> bool:
        if (status := self._restored_status()) is None:
            return False
        self._restorable.status = status
        partial = ", without the parts that were too large" if status.restored.is_partial else ""
        message = f"It has the status that it had when the backup was made{partial}"
        self._context.events.record(self._restorable, RESTORED, message, warning=bool(partial))
        return True

    async def save_copy(self) -> None:
        """Write the copy if it is out of date. A refusal does not hold up the object's work."""
        resource = self._restorable
        changes = required = self._required_metadata()
        # The copy of an object that has yet to take its status is all that there is of that.
        text = self._annotation() if self._restored_status() is None else None
        if text and text != resource.metadata.annotations.get(SAVED_STATUS_ANNOTATION):
            changes = changes | {"annotations": {SAVED_STATUS_ANNOTATION: text}}
        if not changes:
            return
        try:
            written = await self._context.cluster.patch_metadata(
                kind_of(type(resource)), resource.metadata, changes
            )
        except Refused as error:
            if required:
                raise
            log.warning("cannot save a copy of the status for backups", error=str(error))
        else:
            resource.metadata = Metadata.model_validate(written["metadata"])

    async def _before_save(self, *, is_changed: bool) -> None:
        if is_changed or not saved_status.is_saved(self._restorable):
            await self.save_copy()

    def _restored_status(self) -> Any | None:
        return saved_status.restored_status(self._restorable)

    def _annotation(self) -> str | None:
        status = self._restorable.status.model_dump(
            mode="json", by_alias=True, exclude_defaults=True, include=self._fields
        )
        return saved_status.encode(self._restorable, [status])

    def _required_metadata(self) -> Json:
        """Return other changes of the metadata, which must be made before the status is saved."""
        return {}
