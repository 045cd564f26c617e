"""The routes that list and download a run's artifacts."""

import asyncio
from typing import Final
from urllib.parse import quote

from aiohttp import web

from jangar.comms.artifacts.keys import artifact_names
from jangar.comms.bus import BusError
from jangar.errors import Unavailable
from jangar.resources.runs.status import Artifact
from jangar.transcripts.errors import NotConfigured
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel, RunQuery, ShortString
from jangar.web.routing import RouteTable
from jangar.web.runs.views import RunDetail
from jangar.web.streams import download

routes: Final = RouteTable()
_OCTET_STREAM: Final = "application/octet-stream"
_STORE_SECONDS: Final = 5


class ListedArtifact(Artifact):
    expired: bool = False
    """Whether it was stored, and the store no longer has it."""


class ArtifactList(ApiModel):
    artifacts: list[ListedArtifact]


class ArtifactQuery(RunQuery):
    artifact: ShortString


@routes.add("GET", "/runs/{namespace}/{name}/artifacts")
async def list_artifacts(context: RequestContext, query: RunQuery) -> ArtifactList:
    """List a run's artifacts, from its status or, if it was deleted, from the object store."""
    run = await context.get_readable_run(query)
    artifacts = await _artifacts_of(context, run)
    expired = set() if run.deleted else await _expired_keys(context, run)
    return ArtifactList(
        artifacts=[ListedArtifact(**dict(each), expired=each.key in expired) for each in artifacts]
    )


@routes.add("GET", "/runs/{namespace}/{name}/artifacts/{artifact}", media_type=_OCTET_STREAM)
async def get_artifact(context: RequestContext, query: ArtifactQuery) -> web.StreamResponse:
    """Download one artifact as an attachment."""
    run = await context.get_readable_run(query)
    artifacts = await _artifacts_of(context, run)
    artifact = next((each for each in artifacts if each.name == query.artifact), None)
    if artifact is None:
        names = ", ".join(each.name for each in artifacts) or "none"
        raise ApiError(404, f'run "{run.name}" has no artifact "{query.artifact}": it has {names}')
    if artifact.key is None:
        cause = artifact.error or f"it is at {artifact.url}"
        raise ApiError(404, f'Jangar does not hold the artifact "{artifact.name}": {cause}')
    disposition = f"attachment; filename*=UTF-8''{quote(artifact.name, safe='')}"
    headers = {"Content-Type": _OCTET_STREAM, "Content-Disposition": disposition}
    return await download(context, run.namespace, artifact.key, headers)


async def _expired_keys(context: RequestContext, run: RunDetail) -> set[str]:
    """None counts as expired while the store cannot be asked."""
    keys = {each.key for each in run.artifacts if each.key}
    try:
        async with asyncio.timeout(_STORE_SECONDS):
            for owner in {key.partition("/")[0] for key in keys}:
                keys -= set(await context.transcripts.broker.artifacts.sizes(run.namespace, owner))
    except (NotConfigured, Unavailable, BusError, TimeoutError):
        return set()
    return keys


async def _artifacts_of(context: RequestContext, run: RunDetail) -> list[Artifact]:
    if not run.deleted:
        return run.artifacts
    try:
        sizes = await context.transcripts.broker.artifacts.sizes(run.namespace, run.uid)
    except NotConfigured:
        return []
    names = artifact_names(sizes)
    return [Artifact(name=name, key=key, size=sizes[key]) for key, name in names.items()]
