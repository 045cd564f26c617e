"""The facts about a workload that policy rules are matched against.

They are stored in the plan, so a retry is checked against the same facts.
"""

from jangar.planning.plan import Facts, RunPlan
from jangar.planning.policy.images import full_image_name
from jangar.planning.references import References
from jangar.resources.runs.run import AgentRun


def facts_of(run: AgentRun, plan: RunPlan, references: References, runner_image: str) -> Facts:
    agent, source = references.agent.spec, references.work.source
    labels = run.metadata.labels
    secrets = (need.name for need in plan.needs() if need.kind == "Secret")
    optional = (variable.secret_name for variable in plan.secret_env)
    services = plan.repository.services if plan.repository else []
    images = (plan.workload.image or runner_image, *(service.image for service in services))
    facts = {
        "agents": [plan.agent],
        "runtimes": [plan.runtime, *(["workflow"] if plan.stage else [])],
        "pools": [],
        "images": [full_image_name(image) for image in images],
        "secrets": sorted({*secrets, *optional, *plan.config.image_pull_secrets}),
        "sources": list(filter(None, (source.provider, source.external_id)))
        if source
        else ["manual"],
        "labels": sorted({*labels, *map("=".join, labels.items()), *references.work.labels}),
        "risk_tags": sorted({*run.spec.risk_tags, *agent.risk_tags, *_implied_risk_tags(plan)}),
        "mcp_servers": sorted({*run.spec.mcp_servers, *agent.mcp_servers, *agent.mcp}),
        "tools": sorted({*run.spec.tools, *agent.tools}),
    }
    return facts | ({"repositories": [plan.repository.name]} if plan.repository else {})


def _implied_risk_tags(plan: RunPlan) -> list[str]:
    """Return a tag for each field that widens what a run can reach."""
    git = plan.git
    implied = {
        "resumed": plan.resume,
        "git-workflows": git and git.workflows,
        "git-submodules": git and git.submodules,
        "git-push-on-failure": git and git.pushes_on_failure,
        "git-follow-up": git and git.pull_request and git.pull_request.follow_up,
        "git-auto-merge": git and git.pull_request and git.pull_request.auto_merge,
    }
    return [tag for tag, value in implied.items() if value]
