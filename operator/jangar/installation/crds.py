"""Whether the cluster is new enough, and has the CRDs that this version of Jangar defines."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

from jangar.installation.checks import CLUSTER, CRDS, Finding, some_of
from jangar.kube.client import KubeClient
from jangar.kube.errors import NotFound, Refused
from jangar.kube.kinds import CRD, Json, Kind
from jangar.resources.approval import approver_policy
from jangar.resources.base import API_VERSION, VERSION
from jangar.resources.crds import all_crds

OLDEST_KUBERNETES: Final = (1, 31)

_ADMISSION: Final = {
    name: Kind("admissionregistration.k8s.io", "v1", plural, name)
    for name, plural in (
        ("ValidatingAdmissionPolicy", "validatingadmissionpolicies"),
        ("ValidatingAdmissionPolicyBinding", "validatingadmissionpolicybindings"),
    )
}
_APPLY: Final = (
    "Run `helm upgrade --install` with crds.install=true, or "
    "`jangar crds --admission | kubectl apply --server-side --force-conflicts -f -`."
)


async def check_cluster(kube: KubeClient) -> Finding:
    await kube.call("GET", "/api")  # /version would not tell whether we are let in
    version = (await kube.call("GET", "/version"))["gitVersion"]
    where = f"Kubernetes {version} at {kube.credentials.server}"
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST_KUBERNETES:
        return CLUSTER.failed(where, "Upgrade it to {}.{} or later.".format(*OLDEST_KUBERNETES))
    return CLUSTER.ok(where)


async def check_crds(kube: KubeClient) -> Finding:
    wanted = {crd["metadata"]["name"]: crd for crd in all_crds()}
    served = await _served(kube)
    if missing := [name for name in wanted if name.partition(".")[0] not in served]:
        return CRDS.failed(f"the cluster does not serve {some_of(missing)}", _APPLY)
    try:
        found = await asyncio.gather(*(kube.get(CRD, None, name) for name in wanted))
    except Refused:
        return CRDS.ok(f"all {len(wanted)} are served; you may not read them to compare fields")
    installed = {crd["metadata"]["name"]: crd for crd in found if crd}
    if leaving := [
        name for name, crd in installed.items() if "deletionTimestamp" in crd["metadata"]
    ]:
        return CRDS.failed(
            f"{some_of(leaving)} is being deleted, and waits for finalizers",
            "If no operator is left, run `jangar remove-finalizers -A`. Then install it again.",
        )
    lacking = [
        path
        for name, crd in installed.items()
        for path in _lacking(_schema(wanted[name]), _schema(crd), crd["spec"]["names"]["kind"])
    ]
    if lacking:
        return CRDS.failed(f"the API server would drop {some_of(lacking)}", _APPLY)
    if other := [name for name, crd in installed.items() if _schema(crd) != _schema(wanted[name])]:
        return CRDS.warning(
            f"{some_of(other)} is not from this version of Jangar",
            f"Use the `jangar` command of the version that is installed. To upgrade: {_APPLY}",
        )
    return CRDS.ok(f"all {len(wanted)} are served and up to date")


async def check_approver_policy(kube: KubeClient) -> Finding | None:
    """None if all is well, or if the user may not look."""
    for part in approver_policy():
        kind, name = _ADMISSION[part["kind"]], part["metadata"]["name"]
        with suppress(Refused):
            if not await kube.get(kind, None, name):
                return CRDS.warning(
                    f'{kind.name} "{name}" is missing, so an approval may name any approver', _APPLY
                )
    return None


async def _served(kube: KubeClient) -> set[str]:
    try:
        listing = await kube.call("GET", f"/apis/{API_VERSION}")
    except NotFound:
        return set()
    return {each["name"] for each in listing["resources"]}


def _schema(crd: Json) -> Json:
    versions = crd["spec"]["versions"]
    return next((v["schema"]["openAPIV3Schema"] for v in versions if v["name"] == VERSION), {})


def _lacking(wanted: Json, installed: Json, path: str) -> Iterator[str]:
    """The paths of the fields that `wanted` has and `installed` has not."""
    if "items" in wanted:
        yield from _lacking(wanted["items"], installed.get("items", {}), f"{path}[]")
    for name, field in wanted.get("properties", {}).items():
        if (present := installed.get("properties", {}).get(name)) is None:
            yield f"{path}.{name}"
        else:
            yield from _lacking(field, present, f"{path}.{name}")
