"""The routes for a run's work: its task, what it changed, and the runs and pull request of it."""

from collections.abc import Iterator
from contextlib import aclosing, suppress
from typing import Final

from jangar.comms.artifacts.keys import artifact_key
from jangar.comms.artifacts.store import ArtifactStore, ObjectMissing
from jangar.comms.contracts.checkpoint import (
    CHANGES_ARTIFACT,
    OTHER_CHANGES_ARTIFACT,
    CheckpointObjects,
    checkpoint_key,
)
from jangar.kube.cluster import parse_one
from jangar.kube.kinds import AGENT_PULL_REQUEST, IMPLEMENTATION_SPEC
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT
from jangar.planning.work import normalised, prompt_of
from jangar.resources.issues.implementation import ImplementationSpec, Work
from jangar.resources.pull_request import PULL_REQUEST_LABEL, AgentPullRequest
from jangar.resources.runs.run import AgentRun, AgentRunSpec
from jangar.resources.runs.status import COMPENSATION, Progress
from jangar.resources.runs.steps import Assignment
from jangar.sources.pull_requests.runs import name_of
from jangar.web.auth.access import READ_RUNS
from jangar.web.auth.kube_auth import Permission
from jangar.web.context import RequestContext
from jangar.web.models import ApiModel, RunQuery
from jangar.web.routes.pull_requests import PullRequest
from jangar.web.routes.runs import get_run_object
from jangar.web.routing import RouteTable
from jangar.web.runs.views import Run

routes: Final = RouteTable()
MAX_DIFF_BYTES: Final = 2**20
_PATCH_NAMES: Final = (OTHER_CHANGES_ARTIFACT, CHANGES_ARTIFACT)


class Task(ApiModel):
    step: str | None
    """The step that has this task, or null for the run's own."""
    text: str | None
    """The summary, text and acceptance criteria. Null if its ImplementationSpec is gone."""
    implementation_spec: str | None
    """The ImplementationSpec whose present text this is."""
    parameters: dict[str, str]


class TaskList(ApiModel):
    tasks: list[Task]
    instruction: str | None
    """What a run that resumes another was told."""


class Diff(ApiModel):
    source: str | None
    """The step that made it. For a deleted run, the attempt."""
    text: str
    size: int
    """The size of the whole patch in bytes. All diffs of an answer together hold 1 MiB."""
    is_cut: bool


class DiffList(ApiModel):
    diffs: list[Diff]


class Related(ApiModel):
    runs: list[Run]
    """The runs of the same piece of work, this one among them, oldest first."""
    pull_request: PullRequest | None


@routes.add("GET", "/runs/{namespace}/{name}/task")
async def get_task(context: RequestContext, query: RunQuery) -> TaskList:
    """Get a run's whole task, and that of each step which has its own."""
    await context.caller.require(READ_RUNS, query.namespace)
    run, _ = await get_run_object(context, query)
    tasks = [await _task(context, run, step, part) for step, part in _assignments(run.spec)]
    resumed = run.spec.resume_from
    return TaskList(tasks=tasks, instruction=resumed.instruction if resumed else None)


@routes.add("GET", "/runs/{namespace}/{name}/diff")
async def get_diff(context: RequestContext, query: RunQuery) -> DiffList:
    """Get what the agent has changed, pushed or not, as of its last checkpoint."""
    detail, store = await context.get_readable_run(query), context.transcripts.broker.artifacts
    if detail.deleted:
        stored = await store.sizes(detail.namespace, detail.uid)
        keys = (key for key in stored if key.rpartition("/")[2] in _PATCH_NAMES)
        candidates: dict[str | None, list[str]] = {key.split("/")[1]: [key] for key in keys}
    else:
        run, _ = await get_run_object(context, query)
        parts = run.status.workflow.parts().items() if run.is_workflow else [(None, run.status)]
        candidates = {step: list(_patch_keys(part)) for step, part in parts}
    diffs, room = [], MAX_DIFF_BYTES
    for source, each in candidates.items():
        if patch := await _first_patch(store, detail.namespace, each, room):
            data, size = patch
            text = data.decode(errors="replace")
            diffs.append(Diff(source=source, text=text, size=size, is_cut=len(data) < size))
            room -= len(data)
    return DiffList(diffs=diffs)


@routes.add("GET", "/runs/{namespace}/{name}/related")
async def get_related(context: RequestContext, query: RunQuery) -> Related:
    """Get the runs before and after a run, and its pull request if the caller may read that."""
    await context.caller.require(READ_RUNS, query.namespace)
    run, _ = await get_run_object(context, query)
    pull, index = await _pull_request_of(context, run), context.services.runs
    await index.all()
    of_pull = [each.name for each in pull.status.runs] if pull else []
    runs = index.related_to(run.namespace, [run.name, *of_pull])
    return Related(runs=runs, pull_request=PullRequest.of(pull) if pull else None)


def _assignments(spec: AgentRunSpec) -> Iterator[tuple[str | None, AgentRunSpec | Assignment]]:
    parts: list[tuple[str | None, AgentRunSpec | Assignment | None]] = [(None, spec)]
    for step in spec.workflow.steps:
        parts += [(step.name, step), (step.name + COMPENSATION, step.compensate)]
    for name, part in parts:
        if part and (part.implementation or part.implementation_spec_ref or part.parameters):
            yield name, part


async def _task(
    context: RequestContext, run: AgentRun, step: str | None, part: AgentRunSpec | Assignment
) -> Task:
    name = part.implementation_spec_ref.name if part.implementation_spec_ref else None
    work: Work | None = part.implementation.inline if part.implementation else None
    if name and (body := await context.services.kube.get(IMPLEMENTATION_SPEC, run.namespace, name)):
        spec = parse_one(ImplementationSpec, body)
        work = spec.spec if spec else None
    text = prompt_of(normalised(work)) if work else None
    return Task(step=step, text=text, implementation_spec=name, parameters=part.parameters)


def _patch_keys(part: Progress) -> Iterator[str]:
    """Yields where the newest patch may be: the last attempt's, or else an earlier one's."""
    if ref := part.runtime_ref:
        yield from (artifact_key(ref.run_uid, ref.name, name) for name in _PATCH_NAMES)
        if not part.is_finished:
            yield CheckpointObjects.under(checkpoint_key(ref.run_uid, ref.name)).changes
    listed = part.checkpoint.changes if part.checkpoint else None
    yield from (each.key for each in part.artifacts if each.key and each.name == listed)


async def _first_patch(
    store: ArtifactStore, namespace: str, keys: list[str], max_bytes: int
) -> tuple[bytes, int] | None:
    """Returns the start of the first of these objects that is a patch, and its whole size."""
    for key in keys:
        with suppress(ObjectMissing):
            size, data = await store.size(namespace, key), b""
            async with aclosing(store.read(namespace, key)) as chunks:
                async for chunk in chunks:
                    if len(data := data + chunk) > max_bytes:
                        break
            if data.startswith(b"diff --git "):
                end = len(data) if size <= max_bytes else data.rfind(b"\n", 0, max_bytes) + 1
                return data[:end], size
    return None


async def _pull_request_of(context: RequestContext, run: AgentRun) -> AgentPullRequest | None:
    url = run.status.outputs.get(PULL_REQUEST_OUTPUT, "")
    name = name_of(url) or run.metadata.labels.get(PULL_REQUEST_LABEL)
    permission = Permission("get", AgentPullRequest.plural)
    if not name or not await context.caller.is_allowed(permission, run.namespace):
        return None
    body = await context.services.kube.get(AGENT_PULL_REQUEST, run.namespace, name)
    return parse_one(AgentPullRequest, body) if body else None
