"""Listing and downloading a run's artifacts."""

from typing import Final
from urllib.parse import quote

from aiohttp import web

from jangar.comms.artifacts.keys import artifact_names
from jangar.resources.runs.status import Artifact
from jangar.transcripts.errors import NotConfigured
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import RunAddress, Shape, Text
from jangar.web.routing import Routes
from jangar.web.runs.views import RunDetail
from jangar.web.streams import download

routes: Final = Routes()
_BYTES: Final = "application/octet-stream"


class ArtifactList(Shape):
    artifacts: list[Artifact]


class ArtifactQuery(RunAddress):
    artifact: Text


@routes.add("GET", "/runs/{namespace}/{name}/artifacts")
async def list_artifacts(call: Call, query: RunAddress) -> ArtifactList:
    """The artifacts in a run's status, or with no AgentRun those in the object store."""
    return ArtifactList(artifacts=await _artifacts_of(call, await call.readable_run(query)))


@routes.add("GET", "/runs/{namespace}/{name}/artifacts/{artifact}", media=_BYTES)
async def get_artifact(call: Call, query: ArtifactQuery) -> web.StreamResponse:
    """One artifact, as an attachment."""
    run = await call.readable_run(query)
    artifacts = await _artifacts_of(call, run)
    artifact = next((each for each in artifacts if each.name == query.artifact), None)
    if artifact is None:
        names = ", ".join(each.name for each in artifacts) or "none"
        raise ApiError(404, f'run "{run.name}" has no artifact "{query.artifact}": it has {names}')
    if artifact.key is None:
        cause = artifact.error or f"it is at {artifact.url}"
        raise ApiError(404, f'Jangar does not hold the artifact "{artifact.name}": {cause}')
    disposition = f"attachment; filename*=UTF-8''{quote(artifact.name, safe='')}"
    headers = {"Content-Type": _BYTES, "Content-Disposition": disposition}
    return await download(call, run.namespace, artifact.key, headers)


async def _artifacts_of(call: Call, run: RunDetail) -> list[Artifact]:
    if not run.deleted:
        return run.artifacts
    try:
        sizes = await call.store.broker.object_sizes(run.namespace, run.uid)
    except NotConfigured:
        return []
    names = artifact_names(sizes)
    return [Artifact(name=name, key=key, size=sizes[key]) for key, name in names.items()]
