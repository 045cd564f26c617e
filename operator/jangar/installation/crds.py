"""Checks that the cluster is new enough and has the CRDs of this version of Jangar."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

from jangar.installation.checks import CLUSTER, CRDS, CheckResult, abbreviate_list
from jangar.kube.client import KubeClient
from jangar.kube.errors import NotFound, Refused
from jangar.kube.kinds import CRD, Json, Kind
from jangar.resources.admission import admission_policies
from jangar.resources.base import API_VERSION, VERSION
from jangar.resources.crds import all_crds

OLDEST_KUBERNETES: Final = (1, 31)

_WITHOUT_POLICY: Final = {
    "approver": "an approval may name any approver",
    "restore": "whoever may create a run may forge its status",
}
_ADMISSION_KINDS: Final = {
    name: Kind("admissionregistration.k8s.io", "v1", plural, name)
    for name, plural in (
        ("ValidatingAdmissionPolicy", "validatingadmissionpolicies"),
        ("ValidatingAdmissionPolicyBinding", "validatingadmissionpolicybindings"),
    )
}
_APPLY_CRDS_FIX: Final = (
    "Run `helm upgrade --install` with crds.install=true, or "
    "`jangar crds --admission | kubectl apply --server-side --force-conflicts -f -`."
)


async def check_cluster(kube: KubeClient) -> CheckResult:
    await kube.call("GET", "/api")  # Unlike /version, this checks the credentials.
    version = (await kube.call("GET", "/version"))["gitVersion"]
    where = f"Kubernetes {version} at {kube.credentials.server}"
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST_KUBERNETES:
        return CLUSTER.failed(where, "Upgrade it to {}.{} or later.".format(*OLDEST_KUBERNETES))
    return CLUSTER.ok(where)


async def check_crds(kube: KubeClient) -> CheckResult:
    expected = {crd["metadata"]["name"]: crd for crd in all_crds()}
    served = await _served_resources(kube)
    if missing := [name for name in expected if name.partition(".")[0] not in served]:
        return CRDS.failed(
            f"the cluster does not serve {abbreviate_list(missing)}", _APPLY_CRDS_FIX
        )
    try:
        found = await asyncio.gather(*(kube.get(CRD, None, name) for name in expected))
    except Refused:
        return CRDS.ok(f"all {len(expected)} are served; you may not read them to compare fields")
    installed = {crd["metadata"]["name"]: crd for crd in found if crd}
    if deleting := [
        name for name, crd in installed.items() if "deletionTimestamp" in crd["metadata"]
    ]:
        return CRDS.failed(
            f"{abbreviate_list(deleting)} is being deleted, and waits for finalizers",
            "If no operator is left, run `jangar remove-finalizers -A`. Then install it again.",
        )
    missing_fields = [
        path
        for name, crd in installed.items()
        for path in _missing_fields(
            _schema(expected[name]), _schema(crd), crd["spec"]["names"]["kind"]
        )
    ]
    if missing_fields:
        return CRDS.failed(
            f"the API server would drop {abbreviate_list(missing_fields)}", _APPLY_CRDS_FIX
        )
    if other := [
        name for name, crd in installed.items() if _schema(crd) != _schema(expected[name])
    ]:
        return CRDS.warning(
            f"{abbreviate_list(other)} is not from this version of Jangar",
            "Use the `jangar` command of the version that is installed. "
            f"To upgrade: {_APPLY_CRDS_FIX}",
        )
    return CRDS.ok(f"all {len(expected)} are served and up to date")


async def check_admission_policies(kube: KubeClient) -> CheckResult | None:
    """Returns None if the admission policies are installed, or if the user may not read them."""
    for part in admission_policies():
        kind, name = _ADMISSION_KINDS[part["kind"]], part["metadata"]["name"]
        with suppress(Refused):
            if not await kube.get(kind, None, name):
                risk = _WITHOUT_POLICY[name.partition(".")[0]]
                return CRDS.warning(f'{kind.name} "{name}" is missing, so {risk}', _APPLY_CRDS_FIX)
    return None


async def _served_resources(kube: KubeClient) -> set[str]:
    try:
        listing = await kube.call("GET", f"/apis/{API_VERSION}")
    except NotFound:
        return set()
    return {each["name"] for each in listing["resources"]}


def _schema(crd: Json) -> Json:
    versions = crd["spec"]["versions"]
    return next((v["schema"]["openAPIV3Schema"] for v in versions if v["name"] == VERSION), {})


def _missing_fields(expected: Json, installed: Json, path: str) -> Iterator[str]:
    """Yields the path of each field that is in `expected` but not in `installed`."""
    if "items" in expected:
        yield from _missing_fields(expected["items"], installed.get("items", {}), f"{path}[]")
    for name, field in expected.get("properties", {}).items():
        if (present := installed.get("properties", {}).get(name)) is None:
            yield f"{path}.{name}"
        else:
            yield from _missing_fields(field, present, f"{path}.{name}")
