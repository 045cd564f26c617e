"""What lets a run, a spec or a pull request be restored from a backup.

A backup tool creates each object anew, with a new uid and no status. So the operator keeps a copy
of the status in an annotation, which is "NAME UID DATA". An object that has that name, but another
uid, was restored.
"""

from datetime import datetime
from typing import Final, Generic, TypeVar

from jangar.resources.base import GROUP, Model, Resource, SpecT, Status, Time

SAVED_STATUS_ANNOTATION: Final = f"{GROUP}/saved-status"


class Restored(Model):
    at: Time
    """When the object was created anew."""
    original_uid: str
    """The uid that it had first. A run's conversation and artifacts are stored under it."""
    original_created_at: Time
    """When it was first created."""
    is_partial: bool = False
    """Whether parts of its status were too large to be saved, or could not be read."""


class RestorableStatus(Status):
    restored: Restored | None = None
    """Set if the object was restored from a backup."""


RestorableStatusT = TypeVar("RestorableStatusT", bound=RestorableStatus)


class RestorableResource(Resource[SpecT, RestorableStatusT], Generic[SpecT, RestorableStatusT]):
    @property
    def original_uid(self) -> str:
        restored = self.status.restored
        return restored.original_uid if restored else self.uid

    @property
    def original_created_at(self) -> datetime:
        restored = self.status.restored
        return restored.original_created_at if restored else self.metadata.creation_timestamp
