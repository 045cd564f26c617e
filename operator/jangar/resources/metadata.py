"""The owner references, names and labels of the objects that Jangar creates."""

from typing import Final

from jangar.resources.base import API_VERSION

MANAGED_BY: Final = {"app.kubernetes.io/managed-by": "jangar"}
#: Velero leaves out what has this label. A restored pod would run its attempt a second time.
NOT_BACKED_UP: Final = {"velero.io/exclude-from-backup": "true"}


def owned_by(
    kind: str, name: str, uid: str, *, api_version: str = API_VERSION, controller: bool = True
) -> dict[str, object]:
    """Return the metadata that makes Kubernetes delete an object together with its owner."""
    owner = {"apiVersion": api_version, "kind": kind, "name": name, "uid": uid}
    return {"ownerReferences": [{**owner, "controller": controller}]}


def generate_name(name: str, suffix: str = "") -> dict[str, object]:
    """Return the metadata that makes the API server generate a name of at most 63 characters."""
    return {"generateName": f"{_cut(name, 50)}{suffix}-"}


def label_value(name: str) -> str:
    return _cut(name, 63)


def _cut(name: str, length: int) -> str:
    return name[:length].rstrip(".-")
