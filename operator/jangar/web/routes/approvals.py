"""The route that approves or denies a run."""

from typing import Final

from pydantic import Field

from jangar.kube import approvals
from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.runs.run import AgentRun
from jangar.web.auth.access import APPROVE_RUNS
from jangar.web.context import RequestContext
from jangar.web.errors import ApiError
from jangar.web.models import ApiModel, RunQuery, ShortString
from jangar.web.routes.runs import get_unfinished_run, with_caller_details
from jangar.web.routing import RouteTable
from jangar.web.runs.views import RunDetail

routes: Final = RouteTable()


class Verdict(ApiModel):
    plan_hash: ShortString
    """The hash of the plan that the caller reviewed."""
    deny: bool = False
    comment: str | None = Field(default=None, max_length=1024)


@routes.add("POST", "/runs/{namespace}/{name}/approval", status=202)
async def answer_run(context: RequestContext, query: RunQuery, body: Verdict) -> RunDetail:
    """Approve or deny a run as the calling user."""
    await context.caller.require(APPROVE_RUNS, query.namespace)
    detail = await get_unfinished_run(context, query)
    found = await context.services.kube.get(AGENT_RUN, detail.namespace, detail.name)
    if not found or (run := AgentRun.model_validate(found)).uid != detail.uid:
        raise ApiError(409, f'AgentRun "{detail.name}" was deleted')
    try:
        async with context.kube_as_caller() as caller_client:
            await approvals.answer(
                caller_client,
                run,
                deny=body.deny,
                comment=body.comment,
                plan_hash=body.plan_hash,
                approver=(await context.caller.user()).name,
            )
    except approvals.NoPendingApproval as error:
        raise ApiError(409, str(error)) from None
    except KubeError as error:
        if error.status in (403, 422):
            raise ApiError(403, str(error)) from None
        raise
    return await with_caller_details(context, detail)
