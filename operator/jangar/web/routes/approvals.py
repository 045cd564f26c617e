"""Approving or denying a run that waits for it."""

from typing import Final

from pydantic import Field

from jangar.kube import approvals
from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.runs.run import AgentRun
from jangar.web.auth.access import APPROVE
from jangar.web.context import Call
from jangar.web.errors import ApiError
from jangar.web.models import RunAddress, Shape, Text
from jangar.web.routes.runs import detailed, unfinished_run
from jangar.web.routing import Routes
from jangar.web.runs.views import RunDetail

routes: Final = Routes()


class Verdict(Shape):
    plan_hash: Text
    """The plan that the caller has looked at."""
    deny: bool = False
    comment: str | None = Field(default=None, max_length=1024)


@routes.add("POST", "/runs/{namespace}/{name}/approval", status=202)
async def answer_run(call: Call, query: RunAddress, body: Verdict) -> RunDetail:
    """Approve or deny a run, in the caller's own name."""
    await call.caller.require(APPROVE, query.namespace)
    shown = await unfinished_run(call, query)
    found = await call.services.kube.get(AGENT_RUN, shown.namespace, shown.name)
    if not found or (run := AgentRun.model_validate(found)).uid != shown.uid:
        raise ApiError(409, f'AgentRun "{shown.name}" was deleted')
    try:
        # The cluster admits an approval only from the user that it names.
        async with call.services.kube.as_bearer_of(call.caller.token or "") as theirs:
            await approvals.answer(
                theirs, run, deny=body.deny, comment=body.comment, plan_hash=body.plan_hash
            )
    except approvals.NotAwaited as error:
        raise ApiError(409, str(error)) from None
    except KubeError as error:
        if error.status in (403, 422):
            raise ApiError(403, str(error)) from None
        raise
    return await detailed(call, shown)
