"""The indexes that `Cluster` or several kinds use. Each controller defines those of its own."""

from collections.abc import Iterable
from typing import Final

from jangar.kube.cache import Index
from jangar.kube.kinds import Json
from jangar.resources.base import FINALIZER
from jangar.resources.repository import repository_key


def text_at(body: object, *path: str) -> str:
    """Read a string from an object that may be malformed. It is empty if there is none."""
    for key in path:
        body = body.get(key) if isinstance(body, dict) else None
    return body if isinstance(body, str) else ""


def only(keys: Iterable[str], part: Json) -> Json:
    """Return those of an object's fields that have one of these keys."""
    return {key: part[key] for key in keys if key in part}


def by_field(*path: str) -> Index:
    """Index objects by the string at `path`. Those without one are left out."""
    return Index(".".join(path), lambda body: filter(None, [text_at(body, *path)]))


def owner_uids(body: Json) -> list[str]:
    return [owner["uid"] for owner in body["metadata"].get("ownerReferences", [])]


BY_UID: Final = by_field("metadata", "uid")
BY_OWNER: Final = Index("owner", owner_uids)
#: Only our own finalizer is indexed.
BY_FINALIZER: Final = Index(
    "finalizer", lambda body: {FINALIZER}.intersection(body["metadata"].get("finalizers", []))
)
BY_REPOSITORY_URL: Final = Index(
    "repository", lambda body: [repository_key(text_at(body, "spec", "git", "url"))]
)
#: The metadata that says which object, and which version of it, a summary is of.
IDENTITY: Final = (
    *("name", "namespace", "uid", "resourceVersion", "generation"),
    *("creationTimestamp", "deletionTimestamp"),
)
