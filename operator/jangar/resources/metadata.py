"""The metadata of objects that Jangar makes for another: whose they are, and their names."""

from typing import Final

from jangar.resources.base import API_VERSION

MANAGED_BY: Final = {"app.kubernetes.io/managed-by": "jangar"}


def owned_by(
    kind: str, name: str, uid: str, *, api_version: str = API_VERSION, controller: bool = True
) -> dict[str, object]:
    """The part of an object's metadata that makes it go when its owner goes."""
    owner = {"apiVersion": api_version, "kind": kind, "name": name, "uid": uid}
    return {"ownerReferences": [{**owner, "controller": controller}]}


def named_after(name: str, suffix: str = "") -> dict[str, object]:
    """The part that has the API server make up a name, of 63 characters at most."""
    return {"generateName": f"{_cut(name, 50)}{suffix}-"}


def label_value(name: str) -> str:
    return _cut(name, 63)


def _cut(name: str, length: int) -> str:
    return name[:length].rstrip(".-")
