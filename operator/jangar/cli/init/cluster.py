"""Reads what a namespace has, writes the objects of `jangar init`, and waits for the operator."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final, Self

from jangar.cli.init.agents import ShippedAgent
from jangar.cli.init.forges import ForgeRepository
from jangar.cli.init.objects import FieldPath, Setup, WantedObject, manifest
from jangar.cli.terminal import progress
from jangar.clock import SYSTEM_CLOCK
from jangar.errors import JangarError
from jangar.installation.crds import check_crds
from jangar.kube.client import KubeClient
from jangar.kube.errors import NotFound
from jangar.kube.kinds import (
    AGENT_PROVIDER,
    AGENT_REPOSITORY,
    IMPLEMENTATION_SOURCE,
    SECRET,
    Json,
)
from jangar.kube.secrets import Secret, find_secret
from jangar.resources.base import GROUP, Status
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.repository import AgentRepository
from jangar.settings.sources import PUBLIC_HOSTS
from jangar.sources.trackers import api_url_of

#: On a source. The operator reads a source's Secret again when its annotations change.
_SECRET_VERSION: Final = f"{GROUP}/secret-version"
_POLL_SECONDS: Final = 0.2


@dataclass(frozen=True)
class Existing:
    """What the namespace has before anything is written."""

    setup: Setup
    has_provider: bool
    key_secret: Secret | None
    forge_secret: Secret | None
    #: The other sources that start runs for the repository's issues.
    other_sources: Sequence[ImplementationSource]

    @classmethod
    async def read(
        cls,
        kube: KubeClient,
        namespace: str,
        agent: ShippedAgent,
        repository: ForgeRepository,
        name: str | None,
    ) -> Self:
        if (crds := await check_crds(kube)).is_failure:
            raise JangarError(
                f"Jangar's CRDs are missing or out of date: {crds.message}. {crds.fix}"
            )
        repositories = [
            AgentRepository.model_validate(each)
            for each in await kube.list(AGENT_REPOSITORY, namespace)
        ]
        sources = [
            ImplementationSource.model_validate(each)
            for each in await kube.list(IMPLEMENTATION_SOURCE, namespace)
        ]
        at_url = [each for each in repositories if each.is_at(repository.clone_url)]
        covering = [each for each in sources if _covers(each, repository)]
        name = name or (at_url[0].name if at_url else repository.default_name)
        named: list[AgentRepository | ImplementationSource] = [*repositories, *sources]
        for each in named:
            if each.name == name and each not in (*at_url, *covering):
                raise JangarError(
                    f"{each} is not for {repository.url}: choose another name with --name"
                )
        setup = Setup(agent, repository, name, namespace)
        return cls(
            setup,
            has_provider=await kube.get(AGENT_PROVIDER, namespace, agent.name) is not None,
            key_secret=await find_secret(kube, namespace, agent.secret_name),
            forge_secret=await find_secret(kube, namespace, setup.secret_name),
            other_sources=[each for each in covering if each.name != name and each.spec.trigger],
        )


def _covers(source: ImplementationSource, repository: ForgeRepository) -> bool:
    scope, full_name = source.spec.scope, repository.full_name
    pairs = (
        (api_url_of(source).rstrip("/"), repository.api_url),
        (scope.repository or full_name, full_name),
        (scope.organization or full_name.partition("/")[0], full_name.partition("/")[0]),
    )
    return all(theirs.lower() == ours.lower() for theirs, ours in pairs)


async def write_secret(
    kube: KubeClient, namespace: str, name: str, old: Secret | None, values: Mapping[str, str]
) -> str | None:
    """Set these keys, and keep the others. Returns the new resourceVersion if anything changed."""
    stored = old.values if old else {}
    changed = {key: value for key, value in values.items() if stored.get(key, "").strip() != value}
    if not changed:
        print(f"secret/{name} unchanged")
        return None
    if old:
        precondition = {"resourceVersion": old.metadata.resource_version}
        changes = {"metadata": precondition, "stringData": changed}
        written = await kube.patch(SECRET, namespace, name, changes)
        print(f"secret/{name} configured: {', '.join(changed)}")
    else:
        try:
            body = manifest(SECRET, name, namespace, stringData=changed)
            written = await kube.create(SECRET, namespace, body)
        except NotFound:
            raise JangarError(
                f'there is no namespace "{namespace}": create it, or name another with -n'
            ) from None
        print(f"secret/{name} created")
    return str(written["metadata"]["resourceVersion"])


async def write_object(
    kube: KubeClient, namespace: str, wanted: WantedObject, *, overwrite: bool
) -> Json:
    """Create or update an object, say what was done, and return its spec as it is now."""
    if (existing := await kube.get(wanted.kind, namespace, wanted.name)) is None:
        created = await kube.create(wanted.kind, namespace, wanted.manifest(namespace))
        print(f"{wanted} created")
        return dict(created["spec"])
    update = wanted.update(existing["spec"], overwrite=overwrite)
    if update.changed:
        await kube.replace(wanted.kind, existing | {"spec": update.spec})
    print(
        f"{wanted} configured: {_listed(update.changed)}"
        if update.changed
        else f"{wanted} unchanged"
    )
    if update.kept:
        progress(f"{wanted} keeps its own {_listed(update.kept)}. --overwrite would change that.")
    return update.spec


def _listed(paths: Sequence[FieldPath]) -> str:
    return ", ".join(".".join(("spec", *path)) for path in paths)


async def announce_secret(kube: KubeClient, setup: Setup, version: str) -> None:
    """Have the operator read the source's Secret again."""
    changes = {"metadata": {"annotations": {_SECRET_VERSION: version}}}
    await kube.patch(IMPLEMENTATION_SOURCE, setup.namespace, setup.name, changes)


async def wait_until_ready(
    kube: KubeClient, setup: Setup, objects: Sequence[WantedObject], seconds: int
) -> None:
    deadline = SYSTEM_CLOCK.monotonic() + seconds
    for wanted in objects:
        while problem := await _why_not_ready(kube, setup, wanted):
            if SYSTEM_CLOCK.monotonic() > deadline:
                raise JangarError(f"{wanted} is not ready after {seconds} s: {problem}")
            await asyncio.sleep(_POLL_SECONDS)


async def _why_not_ready(kube: KubeClient, setup: Setup, wanted: WantedObject) -> str | None:
    """Raises `JangarError` for a cause that waiting does not mend."""
    if (body := await kube.get(wanted.kind, setup.namespace, wanted.name)) is None:
        raise JangarError(f"{wanted} has been deleted meanwhile")
    status = Status.model_validate(body.get("status", {}))
    ready = status.condition("Ready")
    if not ready or status.observed_generation != body["metadata"]["generation"]:
        return (
            "no operator has looked at it. Check with `jangar doctor` that one is running, and "
            f'that it serves the namespace "{setup.namespace}"'
        )
    if ready.status == "True":
        return None
    if "JANGAR_SOURCE_HOSTS" in ready.message:
        hosts = ",".join(dict.fromkeys([*PUBLIC_HOSTS, *setup.repository.hosts]))
        raise JangarError(
            f"{wanted} is not ready: {ready.message}. With Helm that is --set "
            f"'settings.sourceHosts={{{hosts}}}', which replaces the list. Then run this again"
        )
    if ready.reason == "InvalidSpec":
        raise JangarError(f"{wanted} is not ready: {ready.message}")
    return ready.message
