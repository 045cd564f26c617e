"""Checking that a run may see, and can use, the checkpoint that it continues."""

from jangar.planning.checkpoints.resume import ResumePlan
from jangar.planning.plan import Facts, RunPlan
from jangar.planning.policy.allowlists import allows
from jangar.resources.agent import Agent
from jangar.resources.reasons import Reason, RunError


def checked_resume(plan: RunPlan, agent: Agent) -> ResumePlan | None:
    """Return what the run resumes, which is nothing if that is optional and it may not."""
    try:
        _check(plan, agent)
    except RunError:
        if plan.resume_point and plan.resume_point.is_optional:
            return None
        raise
    return plan.resume


def _check(plan: RunPlan, agent: Agent) -> None:
    if (resume := plan.resume) is None or resume.point is None:
        return
    for name in resume.secrets:
        if not allows(agent.spec.security.allowed_secrets, name):
            raise RunError(
                Reason.SECRET_NOT_ALLOWED,
                f'the run "{resume.run}" had Secret "{name}", which its workspace may show, and '
                f"which is not in the allowedSecrets of {agent}: add it there",
            )
    checkpoint = resume.point.checkpoint
    if checkpoint.taken_at and bool(checkpoint.commits) != bool(plan.git):
        had, fix = ("a", "set spec.git") if checkpoint.commits else ("no", "use an Agent with none")
        message = f'spec.resumeFrom: the run "{resume.run}" worked in {had} repository: {fix}'
        raise RunError(Reason.INVALID_SPEC, message)


def facts_of_earlier_run(plan: RunPlan, own: Facts) -> list[Facts]:
    """A run must also pass the policies that guard the Agent and the Secrets of the earlier one."""
    if (resume := plan.resume) is None or resume.point is None:
        return []
    added = {"secrets": resume.secrets, "risk_tags": resume.risk_tags}
    both = own | {name: sorted({*own[name], *values}) for name, values in added.items()}
    return [facts for agent in resume.agents if (facts := both | {"agents": [agent]}) != own]
