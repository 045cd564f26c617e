"""The RBAC permissions that each server needs, and a check that it has them.

A test makes sure that the chart's roles grant exactly these permissions.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from jangar.installation.checks import RBAC, CheckResult, abbreviate_list
from jangar.kube import kinds
from jangar.kube.client import KubeClient
from jangar.kube.cluster import kind_of
from jangar.kube.credentials import CLIENT_AUTHORITIES
from jangar.kube.errors import KubeError
from jangar.kube.kinds import Kind
from jangar.resources.approval import ATTEST_APPROVERS
from jangar.resources.catalog import KINDS
from jangar.settings.operator import OperatorSettings, ServerSettings

_SELF_ACCESS_REVIEW: Final = Kind(
    "authorization.k8s.io", "v1", "selfsubjectaccessreviews", "SelfSubjectAccessReview"
)
_MAX_CONCURRENT_REVIEWS: Final = 16


class RequiredPermission(NamedTuple):
    """The `resourceAttributes` of a SubjectAccessReview. An empty namespace means cluster-wide."""

    verb: str
    group: str
    resource: str
    subresource: str = ""
    namespace: str = ""
    name: str = ""


def operator_permissions(settings: OperatorSettings) -> set[RequiredPermission]:
    permissions = {
        *_permissions("get create update", kinds.CONFIG_MAP, settings.namespace),
        *_permissions("get", kinds.NAMESPACE),
        *_permissions("create", kinds.LEASE, settings.namespace),
        *_permissions("get update", kinds.LEASE, settings.namespace, name=settings.lease_name),
    }
    for namespace in settings.namespaces or [""]:
        for kind in map(kind_of, KINDS):
            permissions.update(
                _permissions("get list watch", kind, namespace),
                _permissions("update", kind, namespace, sub="status"),
            )
        permissions.update(
            _permissions("create patch delete", kinds.AGENT_RUN, namespace),
            _permissions("create patch delete", kinds.AGENT_PULL_REQUEST, namespace),
            _permissions("create update patch", kinds.IMPLEMENTATION_SPEC, namespace),
            _permissions("patch", kinds.IMPLEMENTATION_SOURCE, namespace, sub="status"),
            _permissions("get list watch create patch delete", kinds.JOB, namespace),
            _permissions("get create update", kinds.DEPLOYMENT, namespace),
            _permissions("list watch patch delete", kinds.POD, namespace),
            _permissions("get", kinds.POD, namespace, sub="log"),
            _permissions("get create delete", kinds.SECRET, namespace),
            _permissions("get create", kinds.CONFIG_MAP, namespace),
            _permissions("list create", kinds.EVENT, namespace),
        )
    return permissions


def api_permissions(settings: ServerSettings) -> set[RequiredPermission]:
    attest, approvers = ATTEST_APPROVERS
    permissions = {
        *_permissions("create", kinds.TOKEN_REVIEW),
        *_permissions("create", kinds.SUBJECT_ACCESS_REVIEW),
        *_permissions("get", kinds.CONFIG_MAP, name=CLIENT_AUTHORITIES[1]),
        *_permissions("get list create delete", kinds.LEASE, settings.namespace),
        RequiredPermission(attest, kinds.AGENT_APPROVAL.group, approvers),
    }
    for namespace in settings.namespaces or [""]:
        permissions.update(
            _permissions("get list watch create patch", kinds.AGENT_RUN, namespace),
            _permissions("create", kinds.AGENT_APPROVAL, namespace),
            _permissions("list", kinds.AGENT_POOL, namespace),
            _permissions("get list watch", kinds.IMPLEMENTATION_SPEC, namespace),
        )
        for kind in (kinds.AGENT, kinds.AGENT_REPOSITORY, kinds.AGENT_PULL_REQUEST):
            permissions.update(_permissions("get list", kind, namespace))
    return permissions


async def check_permissions(kube: KubeClient, needed: set[RequiredPermission]) -> CheckResult:
    try:
        self_review = await kube.create(kinds.SELF_SUBJECT_REVIEW, None, {})
        missing = await _find_missing(kube, sorted(needed))
    except KubeError as error:
        return RBAC.unknown(
            f"a server cannot check its permissions: {error}",
            "Check that its pod has a token, and that no NetworkPolicy blocks the API server.",
        )
    user = self_review["status"]["userInfo"]["username"]
    if not missing:
        return RBAC.ok(f"{user} has all {len(needed)} permissions that it needs")
    return RBAC.failed(
        f"{user} may not {abbreviate_list(_describe(missing), '; ')}",
        "Run `helm upgrade --force-conflicts` with your values, to restore the chart's roles.",
    )


def _permissions(
    verbs: str, kind: Kind, namespace: str = "", *, sub: str = "", name: str = ""
) -> Iterator[RequiredPermission]:
    return (
        RequiredPermission(verb, kind.group, kind.plural, sub, namespace, name)
        for verb in verbs.split()
    )


async def _find_missing(
    kube: KubeClient, needed: list[RequiredPermission]
) -> list[RequiredPermission]:
    semaphore = asyncio.Semaphore(_MAX_CONCURRENT_REVIEWS)

    async def is_allowed(permission: RequiredPermission) -> bool:
        async with semaphore:
            spec = {"resourceAttributes": permission._asdict()}
            return bool(
                (await kube.create(_SELF_ACCESS_REVIEW, None, {"spec": spec}))["status"]["allowed"]
            )

    decisions = await asyncio.gather(*map(is_allowed, needed))
    return [
        permission for permission, allowed in zip(needed, decisions, strict=True) if not allowed
    ]


def _describe(permissions: Iterable[RequiredPermission]) -> Iterator[str]:
    """Yields phrases such as `create, delete secrets in "team"`."""
    verbs = defaultdict(list)
    for permission in permissions:
        resource = "/".join(filter(None, (permission.resource, permission.subresource)))
        verbs[permission.namespace, resource].append(permission.verb)
    for (namespace, resource), each in sorted(verbs.items()):
        where = f'in "{namespace}"' if namespace else "across the cluster"
        yield f"{', '.join(each)} {resource} {where}"
