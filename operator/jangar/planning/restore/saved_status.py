"""Writes and reads the annotation that carries a status through a backup."""

import base64
import json
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, Final

from pydantic import ValidationError

from jangar.resources.base import Model, Time
from jangar.resources.catalog import AnyRestorableResource
from jangar.resources.restore import SAVED_STATUS_ANNOTATION, Restored

#: Kubernetes allows an object this much of annotations.
_ALL_ANNOTATIONS_BYTES: Final = 256 * 1024
#: This leaves room for the annotations that others add later.
_MAX_BYTES: Final = 192 * 1024
#: No status is larger than this, so neither is one that has been decompressed.
_MAX_STATUS_BYTES: Final = 2 * 2**20


class SavedStatus(Model):
    created_at: Time
    #: An object with another digest is not the one that was saved, whatever its name.
    spec_digest: str = ""
    status: dict[str, Any] = {}
    is_partial: bool = False


def saved_uid(name: str, annotations: Mapping[str, str]) -> str | None:
    """Return the first uid of the object whose status is saved, if that had this name."""
    saved_name, _, rest = annotations.get(SAVED_STATUS_ANNOTATION, "").partition(" ")
    return (rest.partition(" ")[0][:64] or None) if saved_name == name else None


def may_await_restore(body: Mapping[str, Any]) -> bool:
    """Say whether an object, as the API serves it, has a saved status that it has yet to take."""
    metadata, restored = body["metadata"], body.get("status", {}).get("restored", {})
    uid = saved_uid(metadata["name"], metadata.get("annotations", {}))
    is_taken = restored.get("at") == metadata["creationTimestamp"]
    return uid not in (None, metadata["uid"]) and not is_taken


def is_saved(resource: AnyRestorableResource) -> bool:
    return saved_uid(resource.name, resource.metadata.annotations) == resource.original_uid


def encode(
    resource: AnyRestorableResource,
    statuses: Iterable[dict[str, Any]],
    spec_digest: str = "",
    reserved: int = 0,
) -> str | None:
    """Return the annotation with the first of the statuses that fits, or else with none of them.

    Returns None if even that has no room. `reserved` is room for annotations that are yet to come.
    """
    others = resource.metadata.annotations | {SAVED_STATUS_ANNOTATION: ""}
    used = sum(len(f"{key}{value}".encode(errors="replace")) for key, value in others.items())
    room = min(_MAX_BYTES, _ALL_ANNOTATIONS_BYTES - used - reserved)
    restored = resource.status.restored
    saved = SavedStatus(created_at=resource.original_created_at, spec_digest=spec_digest)
    saved.is_partial = bool(restored and restored.is_partial)
    for status in chain(statuses, [{}]):
        saved.status = status
        data = zlib.compress(json.dumps(saved.to_json(), separators=(",", ":")).encode())
        text = f"{resource.name} {resource.original_uid} {base64.b64encode(data).decode()}"
        if len(text) <= room:
            return text
        saved.is_partial = True
    return None


def restored_status(
    resource: AnyRestorableResource, spec_digest: Callable[[], str] = str
) -> Any | None:
    """Return the status that a restored object has yet to take, or None for any other object.

    What cannot be read counts as restored all the same, so that no doubt starts anything twice.
    """
    uid = saved_uid(resource.name, resource.metadata.annotations)
    restored, now = resource.status.restored, resource.metadata.creation_timestamp
    if uid is None or uid == resource.uid or (restored and restored.at == now):
        return None
    saved = _decode(resource) or SavedStatus(created_at=now, is_partial=True)
    if saved.spec_digest not in ("", spec_digest()):
        return None
    model = type(resource.status)
    try:
        status = model.model_validate(saved.status)
    except ValidationError:
        status, saved.is_partial = model(), True
    status.restored = Restored(
        at=now, original_uid=uid, original_created_at=saved.created_at, is_partial=saved.is_partial
    )
    return status


def _decode(resource: AnyRestorableResource) -> SavedStatus | None:
    data = resource.metadata.annotations[SAVED_STATUS_ANNOTATION].rpartition(" ")[2]
    with suppress(ValueError, zlib.error):
        text = zlib.decompressobj().decompress(base64.b64decode(data), _MAX_STATUS_BYTES)
        return SavedStatus.model_validate_json(text)
    return None
