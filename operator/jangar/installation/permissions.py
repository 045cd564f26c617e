"""The rights that each server needs, and asking Kubernetes whether this one has them.

A test holds the chart's roles to exactly this list.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from jangar.installation.checks import RBAC, Finding, some_of
from jangar.kube import kinds
from jangar.kube.client import KubeClient
from jangar.kube.cluster import kind_of
from jangar.kube.errors import KubeError
from jangar.kube.kinds import Kind
from jangar.resources.catalog import KINDS
from jangar.settings.operator import OperatorSettings, ServerSettings

_MAY_I: Final = Kind(
    "authorization.k8s.io", "v1", "selfsubjectaccessreviews", "SelfSubjectAccessReview"
)
_AT_ONCE: Final = 16


class RequiredRight(NamedTuple):
    """As a SubjectAccessReview's `resourceAttributes`. An empty namespace is the whole cluster."""

    verb: str
    group: str
    resource: str
    subresource: str = ""
    namespace: str = ""
    name: str = ""


def operator_rights(settings: OperatorSettings) -> set[RequiredRight]:
    rights = {
        *_may("get create update", kinds.CONFIG_MAP, settings.namespace),
        *_may("create", kinds.LEASE, settings.namespace),
        *_may("get update", kinds.LEASE, settings.namespace, name=settings.lease_name),
    }
    for namespace in settings.namespaces or [""]:
        for kind in map(kind_of, KINDS):
            rights.update(
                _may("get list watch", kind, namespace),
                _may("update", kind, namespace, sub="status"),
            )
        rights.update(
            _may("create patch delete", kinds.AGENT_RUN, namespace),
            _may("create update", kinds.IMPLEMENTATION_SPEC, namespace),
            _may("patch", kinds.IMPLEMENTATION_SOURCE, namespace, sub="status"),
            _may("get list watch create patch delete", kinds.JOB, namespace),
            _may("get create update", kinds.DEPLOYMENT, namespace),
            _may("list watch patch delete", kinds.POD, namespace),
            _may("get", kinds.POD, namespace, sub="log"),
            _may("get create delete", kinds.SECRET, namespace),
            _may("get create", kinds.CONFIG_MAP, namespace),
            _may("list create", kinds.EVENT, namespace),
        )
    return rights


def api_rights(settings: ServerSettings) -> set[RequiredRight]:
    rights = {*_may("create", kinds.TOKEN_REVIEW), *_may("create", kinds.SUBJECT_ACCESS_REVIEW)}
    for namespace in settings.namespaces or [""]:
        rights.update(_may("get list watch patch", kinds.AGENT_RUN, namespace))
        rights.update(_may("list", kinds.AGENT_POOL, namespace))
    return rights


async def check_rights(kube: KubeClient, needed: set[RequiredRight]) -> Finding:
    try:
        me = await kube.create(kinds.SELF_SUBJECT_REVIEW, None, {})
        missing = await _missing(kube, sorted(needed))
    except KubeError as error:
        return RBAC.unknown(
            f"a server cannot ask for its rights: {error}",
            "See that its pod has a token, and that no NetworkPolicy keeps it from the API server.",
        )
    user = me["status"]["userInfo"]["username"]
    if not missing:
        return RBAC.ok(f"{user} has all {len(needed)} rights that it needs")
    return RBAC.failed(
        f"{user} may not {some_of(_described(missing), '; ')}",
        "Run `helm upgrade --force-conflicts` with your values, to put back the chart's roles.",
    )


def _may(
    verbs: str, kind: Kind, namespace: str = "", *, sub: str = "", name: str = ""
) -> Iterator[RequiredRight]:
    return (
        RequiredRight(verb, kind.group, kind.plural, sub, namespace, name) for verb in verbs.split()
    )


async def _missing(kube: KubeClient, needed: list[RequiredRight]) -> list[RequiredRight]:
    turns = asyncio.Semaphore(_AT_ONCE)

    async def is_allowed(right: RequiredRight) -> bool:
        async with turns:
            spec = {"resourceAttributes": right._asdict()}
            return bool((await kube.create(_MAY_I, None, {"spec": spec}))["status"]["allowed"])

    answers = await asyncio.gather(*map(is_allowed, needed))
    return [right for right, allowed in zip(needed, answers, strict=True) if not allowed]


def _described(rights: Iterable[RequiredRight]) -> Iterator[str]:
    """Such as `create, delete secrets in "team"`."""
    verbs = defaultdict(list)
    for right in rights:
        resource = "/".join(filter(None, (right.resource, right.subresource)))
        verbs[right.namespace, resource].append(right.verb)
    for (namespace, resource), each in sorted(verbs.items()):
        where = f'in "{namespace}"' if namespace else "across the cluster"
        yield f"{', '.join(each)} {resource} {where}"
