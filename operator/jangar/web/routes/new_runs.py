"""The routes that start a run: a new one, a retry or a resume."""

import hashlib
from base64 import b32encode
from typing import Annotated, Any, Final

from pydantic import ConfigDict, Field, StringConstraints, ValidationError

from jangar.kube.errors import Conflict, KubeError, Refused
from jangar.kube.indexes import text_at
from jangar.kube.kinds import AGENT, AGENT_REPOSITORY, AGENT_RUN, Json, Kind
from jangar.planning import copies
from jangar.planning.git.repository import checked_url
from jangar.planning.runtimes.config import check_nesting
from jangar.resources.agent import Agent
from jangar.resources.base import GROUP, Label, Name, describe
from jangar.resources.issues.implementation import MAX_TEXT_BYTES, REQUESTED_BY_ANNOTATION
from jangar.resources.metadata import generate_name
from jangar.resources.reasons import RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.run import AgentRun, AgentRunSpec
from jangar.web.auth.access import CREATE_RUNS, READ_RUNS
from jangar.web.auth.kube_auth import Permission
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.listing import list_served
from jangar.web.models import ApiModel, QueryModel, RequestId, RunQuery
from jangar.web.routes.runs import get_run_object, with_caller_details
from jangar.web.routing import RouteTable
from jangar.web.runs.views import RunDetail

routes: Final = RouteTable()
_REQUEST_ANNOTATION: Final = f"{GROUP}/request"
_MAX_BODY_BYTES: Final = 2**20

_Text = Annotated[str, StringConstraints(max_length=MAX_TEXT_BYTES)]


class NamespaceQuery(QueryModel):
    namespace: Label


class _Request(ApiModel):
    # Ignoring a misspelt budget would let a run spend without a limit.
    model_config = ConfigDict(extra="forbid")

    id: RequestId | None = None
    """One user's requests with the same id start one run, so a retry of the request is safe."""


class NewRun(_Request):
    agent: Name | None = None
    """The Agent. It is required unless `spec` has `agentRef`."""
    task: _Text | None = None
    """What to do. It is required unless `spec` has the work."""
    repository: Annotated[str, Field(max_length=2048)] | None = None
    """The name of an AgentRepository, or the URL of a repository."""
    budget: dict[str, int | float] | None = None
    """`maxCostUsd` and `maxTokens`."""
    name: Name | None = None
    """The run's name. By default the Agent's, with a suffix."""
    labels: dict[str, str] = Field(default_factory=dict, max_length=64)
    spec: dict[str, Any] = Field(default_factory=dict)
    """Any other fields of an AgentRun's spec."""


class Retry(_Request):
    remediation: Label | None = None
    """A change that the policy which denied the run has offered."""


class Resume(_Request):
    instruction: _Text | None = None
    """What the agent is told. Without it, the agent goes on with its task."""
    agent: Name | None = None
    """The Agent, in place of the run's."""


class AgentChoice(ApiModel):
    name: str
    budget: Budget | None
    """The most that one of its runs may spend."""


class NamespaceChoices(ApiModel):
    name: str
    agents: list[AgentChoice]
    """Empty if the caller may not list Agents."""
    repositories: list[str]
    """The names of the AgentRepositories, if the caller may list them."""


class RunChoices(ApiModel):
    namespaces: list[NamespaceChoices]


@routes.add("GET", "/run-choices")
async def get_run_choices(context: RequestContext) -> RunChoices:
    """List the namespaces that have an Agent, and in which the caller may start a run."""
    agents = await list_served(
        context, Agent, None, lambda each: AgentChoice(name=each.name, budget=each.spec.budget)
    )
    repositories = await list_served(context, AgentRepository, None, lambda each: each.name)
    allowed = context.caller.allowed_namespaces
    names = await allowed(CREATE_RUNS, agents)
    with_agents = await allowed(Permission("list", Agent.plural), names)
    with_repositories = await allowed(Permission("list", AgentRepository.plural), names)
    return RunChoices(
        namespaces=[
            NamespaceChoices(
                name=name,
                agents=agents[name] if name in with_agents else [],
                repositories=repositories.get(name, []) if name in with_repositories else [],
            )
            for name in sorted(names)
        ]
    )


@routes.add("POST", "/runs/{namespace}", status=201, max_body_bytes=_MAX_BODY_BYTES)
async def create_run(context: RequestContext, query: NamespaceQuery, body: NewRun) -> RunDetail:
    """Start a run."""
    await context.caller.require(CREATE_RUNS, query.namespace)
    try:
        check_nesting(body.spec, "spec")
        spec = body.spec | _short_fields(body)
        parsed = AgentRunSpec.model_validate(spec)
    except RunError as error:
        raise ApiError(400, str(error)) from None
    except ValidationError as error:
        raise ApiError(400, describe(error)) from None
    await _require(context, AGENT, query.namespace, parsed.agent_ref.name)
    if parsed.repository_ref:
        await _require(context, AGENT_REPOSITORY, query.namespace, parsed.repository_ref.name)
    name = {"name": body.name} if body.name else generate_name(parsed.agent_ref.name)
    run = {"metadata": {**name, "labels": body.labels}, "spec": spec}
    return await _create(context, query.namespace, run, body.id)


@routes.add("POST", "/runs/{namespace}/{name}/retry", status=201)
async def retry_run(context: RequestContext, query: RunQuery, body: Retry) -> RunDetail:
    """Start a new run with the spec of a finished one."""
    run, spec = await _original(context, query)
    copy = copies.retry_of(run, spec, body.remediation)
    return await _create(context, query.namespace, copy, body.id)


@routes.add("POST", "/runs/{namespace}/{name}/resume", status=201, max_body_bytes=_MAX_BODY_BYTES)
async def resume_run(context: RequestContext, query: RunQuery, body: Resume) -> RunDetail:
    """Continue the workspace and the session of a finished run in a new one."""
    run, spec = await _original(context, query)
    if body.instruction is not None and not body.instruction.strip():
        raise ApiError(400, "the instruction is blank: say what to do, or leave it out")
    if body.agent:
        await _require(context, AGENT, query.namespace, body.agent)
    copy = copies.resume_of(run, spec, body.instruction, body.agent)
    return await _create(context, query.namespace, copy, body.id)


def _short_fields(body: NewRun) -> Json:
    """Returns the fields of the spec that `agent`, `task`, `repository` and `budget` stand for."""
    fields: Json = {}
    if body.agent:
        fields["agentRef"] = {"name": body.agent}
    elif "agentRef" not in body.spec:
        raise ApiError(400, "a run needs an agent")
    if body.task is not None:
        if not body.task.strip():
            raise ApiError(400, "the task is blank: say what to do")
        fields["implementation"] = {"inline": {"text": body.task}}
    if body.repository and "/" in body.repository:
        git = body.spec.get("git")
        fields["git"] = {
            **(git if isinstance(git, dict) else {}),
            "url": checked_url(body.repository),
        }
    elif body.repository:
        fields["repositoryRef"] = {"name": body.repository}
    return fields | ({"budget": body.budget} if body.budget else {})


async def _original(context: RequestContext, query: RunQuery) -> tuple[AgentRun, Json]:
    await context.caller.require(READ_RUNS, query.namespace)
    await context.caller.require(CREATE_RUNS, query.namespace)
    run, found = await get_run_object(context, query)
    return run, found["spec"]


async def _require(context: RequestContext, kind: Kind, namespace: str, name: str) -> None:
    """A run would wait for a misspelt name for ever."""
    if await context.services.kube.get(kind, namespace, name) is None:
        raise ApiError(400, f'{kind.name} "{name}" does not exist in namespace "{namespace}"')


async def _create(
    context: RequestContext, namespace: str, run: Json, request_id: str | None
) -> RunDetail:
    user, metadata = (await context.caller.user()).name, run["metadata"]
    metadata.setdefault("annotations", {})[REQUESTED_BY_ANNOTATION] = user
    request = request_id and _mark_request(metadata, f"{user} {request_id}")
    try:
        async with context.kube_as_caller() as kube:
            created = await kube.create(AGENT_RUN, namespace, run, strict=True)
    except Conflict as error:
        found = request and await context.services.kube.get(AGENT_RUN, namespace, metadata["name"])
        if not found or text_at(found, "metadata", "annotations", _REQUEST_ANNOTATION) != request:
            raise ApiError(409, str(error)) from None
        created = found
    except Refused as error:
        raise _refusal(error) from None
    return await with_caller_details(context, RunDetail.of(created))


def _mark_request(metadata: Json, request: str) -> str:
    """Names the run after the request, so that the API server refuses to create it twice."""
    digest = b32encode(hashlib.sha256(request.encode()).digest()).decode().lower()[:32]
    metadata["annotations"][_REQUEST_ANNOTATION] = digest
    if prefix := metadata.pop("generateName", None):
        metadata["name"] = prefix + digest[:5]
    return digest


def _refusal(error: KubeError) -> ApiError:
    return ApiError(error.status if error.status in (403, 404, 413) else 400, str(error))
