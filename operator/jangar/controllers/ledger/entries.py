"""Makes the ledger's entry for a run or a pull request."""

from collections.abc import Mapping
from datetime import datetime
from typing import Final

from jangar.controllers.ledger.attribution import printable_name, repository_name
from jangar.planning.git.repository import PULL_REQUEST_OUTPUT
from jangar.resources.pull_request import AgentPullRequest
from jangar.resources.reasons import Reason
from jangar.resources.runs.git import layered
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import COMPENSATION, Attribution, Phase, Progress, Usage
from jangar.transcripts.ledger.entries import Precedence, PullRequestEntry, RunEntry, RunPart

MAX_LABELS: Final = 64
_NOTHING: Final = Usage(input_tokens=0, cached_input_tokens=0, output_tokens=0, cost_usd=0)


def spending_parts(run: AgentRun) -> dict[str, Progress]:
    """Return the steps that had an attempt by their stage, or else the run itself under ""."""
    parts = run.status.workflow.parts()
    return {stage: part for stage, part in parts.items() if has_run(part)} or {"": run.status}


def has_run(part: Progress) -> bool:
    return bool(part.attempt or part.started_at or part.usage)


def run_entry(
    run: AgentRun, now: datetime, attributions: Mapping[str, Attribution] | None = None
) -> RunEntry:
    """`attributions` is by stage. Without it, `run` is only what was last seen of a deleted run."""
    status = run.status
    precedence = Precedence.RESTORED if status.restored else Precedence.ORIGINAL
    if attributions is None or status.reason == Reason.RESTORED:
        precedence = Precedence.INCOMPLETE
    return RunEntry(
        uid=run.original_uid,
        precedence=precedence,
        namespace=run.namespace,
        name=run.name,
        labels=_first_labels(run.metadata.labels),
        phase=status.phase if status.phase and run.is_finished else Phase.CANCELLED,
        finished_at=status.finished_at or now,
        parts=[
            _part(run, part, (attributions or {}).get(stage) or _as_specified(run, stage))
            for stage, part in spending_parts(run).items()
        ],
    )


def pull_request_entry(pull: AgentPullRequest, now: datetime) -> PullRequestEntry:
    spec = pull.spec
    return PullRequestEntry(
        namespace=pull.namespace,
        repository=repository_name(spec.repository) or "",
        number=spec.number,
        url=printable_name(spec.url.lower()) or "",
        agent=spec.run_template.agent_ref.name,
        labels=_first_labels(pull.metadata.labels),
        state=pull.status.state or "Open",
        opened_at=pull.original_created_at,
        closed_at=pull.status.merged_at or pull.status.closed_at,
        observed_at=now,
    )


def _part(run: AgentRun, part: Progress, attribution: Attribution) -> RunPart:
    # A workflow counts its own start as an attempt, although only its steps run an agent.
    is_idle_workflow = part is run.status and run.status.workflow.steps
    usage = part.usage or (Usage() if has_run(part) and not is_idle_workflow else _NOTHING)
    # Such a run may have gone on spending after the status that is known.
    is_cut_short = Reason.RESTORED in (part.reason, run.status.reason) or not part.is_finished
    return RunPart(
        **attribution.model_dump(),
        **usage.model_dump(),
        pull_request_url=printable_name(part.outputs.get(PULL_REQUEST_OUTPUT, "").lower()),
        lacks_cost=usage.cost_usd is None or part.attempts_without_cost > 0 or is_cut_short,
    )


def _as_specified(run: AgentRun, stage: str) -> Attribution:
    """Return what the spec says, for a run that was never planned or whose plan is gone."""
    name = stage.removesuffix(COMPENSATION)
    step = next((each for each in run.spec.workflow.steps if each.name == name), None)
    agent = (step.agent_ref if step else None) or run.spec.agent_ref
    git = layered(run.spec.git, step.git if step else None)
    return Attribution(agent=agent.name, repository=repository_name((git and git.url) or ""))


def _first_labels(labels: Mapping[str, str]) -> dict[str, str]:
    return dict(sorted(labels.items())[:MAX_LABELS])
