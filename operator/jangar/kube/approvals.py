"""Approving or denying a run in the name of one user."""

from jangar.errors import JangarError
from jangar.kube.client import Creator
from jangar.kube.kinds import AGENT_APPROVAL, SELF_SUBJECT_REVIEW
from jangar.resources.approval import ApprovalSpec, RunReference
from jangar.resources.metadata import generate_name, owned_by
from jangar.resources.runs.run import AgentRun


class NoPendingApproval(JangarError):
    pass


async def answer(
    kube: Creator,
    run: AgentRun,
    *,
    deny: bool,
    comment: str | None,
    plan_hash: str | None,
    approver: str | None = None,
) -> None:
    """Create an AgentApproval for the run. Raises `NoPendingApproval` if it awaits none.

    `plan_hash`, if given, is the plan that the person reviewed. It must be the plan that is
    waiting. Without `approver`, the API server is asked who the client is.
    """
    awaited = run.status.policy.awaited_plan if run.status.policy else None
    if run.is_finished or not awaited:
        raise NoPendingApproval(f"{run} does not wait for an approval")
    if plan_hash not in (None, awaited):
        raise NoPendingApproval(f"the plan of {run} has changed: look at it again")
    if approver is None:
        me = await kube.create(SELF_SUBJECT_REVIEW, None, {})
        approver = me["status"]["userInfo"]["username"]
    spec = ApprovalSpec.model_construct(
        run_ref=RunReference(name=run.name, uid=run.uid),
        plan_hash=awaited,
        decision="deny" if deny else "approve",
        approver=approver,
        comment=comment,
    )
    metadata = generate_name(run.name) | owned_by("AgentRun", run.name, run.uid, controller=False)
    await kube.create(AGENT_APPROVAL, run.namespace, {"metadata": metadata, "spec": spec.to_json()})
