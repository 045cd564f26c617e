"""Planning a run with `resumeFrom`, from the status of the run that it continues."""

from jangar.planning.references import ResourceLookup
from jangar.resources.base import Model, Reference
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.checkpoint import CheckpointStatus, ResumeFrom
from jangar.resources.runs.git import Git
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Phase, Progress, RunOrigin, StepStatus

_ONLY_THE_PUSH_FAILED = (Reason.PUSH_FAILED, Reason.PULL_REQUEST_FAILED)


class ResumePoint(Model):
    """Where a run, or one step of a workflow, goes on."""

    checkpoint: CheckpointStatus
    has_instruction: bool = False
    skips_agent: bool = False
    is_optional: bool = False


class ResumePlan(Model):
    """All that a plan takes from the earlier run, which may be deleted once this one has begun."""

    run: str
    origin: RunOrigin
    git: Git | None = None
    repository_ref: Reference | None = None
    #: What the earlier run had access to. Its workspace and session may show any of that.
    agents: list[str]
    secrets: list[str] = []
    risk_tags: list[str] = []
    point: ResumePoint | None = None
    #: For a workflow: where its steps go on, and the outputs of those that do not run again.
    steps: dict[str, ResumePoint] = {}
    finished_steps: dict[str, dict[str, str]] = {}

    def for_step(self, name: str | None) -> "ResumePlan":
        point = self.steps.get(name or "")
        return self.model_copy(update={"point": point, "steps": {}, "finished_steps": {}})


def plan_resume(
    run: AgentRun, directory: ResourceLookup, needs: dict[str, list[str]] | None = None
) -> ResumePlan | None:
    """For a workflow, `needs` has each step's dependencies, in an order in which they can run."""
    if (wanted := run.spec.resume_from) is None:
        return None
    try:
        plan = _plan_resume(run, wanted, directory, needs)
    except RunError:
        if wanted.optional:
            return None
        raise
    for point in filter(None, (plan.point, *plan.steps.values())):
        point.is_optional = bool(wanted.optional)
    return plan


def _plan_resume(
    run: AgentRun, wanted: ResumeFrom, directory: ResourceLookup, needs: dict[str, list[str]] | None
) -> ResumePlan:
    source = _source_of(run, wanted.name, directory)
    spec, summary = source.spec, source.status.plan
    work = ("implementation", "implementation_spec_ref")
    is_other_work = any(getattr(run.spec, name) != getattr(spec, name) for name in work)
    has_instruction = bool(wanted.instruction) or is_other_work
    steps = spec.workflow.steps
    workloads = (spec.workload, *(step.workload for step in steps))
    volumes = (name for workload in workloads for name in workload.secret_names)
    plan = ResumePlan(
        run=source.name,
        origin=(summary and summary.origin) or RunOrigin(name=source.name, uid=source.original_uid),
        git=spec.git,
        repository_ref=spec.repository_ref,
        agents=sorted({spec.agent_ref.name, *(s.agent_ref.name for s in steps if s.agent_ref)}),
        secrets=sorted({*spec.secrets, *volumes}),
        risk_tags=spec.risk_tags,
    )
    if needs is None:
        plan.point = _point(source.status, has_instruction)
    else:
        _resume_steps(plan, source, needs, has_instruction)
    # A workflow whose failed step has no checkpoint still need not repeat the steps before it.
    if not (plan.point or plan.steps or (plan.finished_steps and not has_instruction)):
        earlier = spec.resume_from and f', or resume "{spec.resume_from.name}"'
        raise _invalid(f"{source} has no checkpoint: use jangar retry{earlier or ''}")
    return plan


def _source_of(run: AgentRun, name: str, directory: ResourceLookup) -> AgentRun:
    source = directory.find(AgentRun, run.namespace, name)
    if source is None:
        raise _invalid(f'AgentRun "{name}" does not exist in namespace "{run.namespace}"')
    if not source.is_finished:
        raise _invalid(f"{source} has not ended: wait for it, or cancel it first")
    if source.is_workflow != run.is_workflow:
        raise _invalid(f"either both this run and {source} are workflows, or neither")
    return source


def _point(progress: Progress, has_instruction: bool) -> ResumePoint | None:
    if not ((checkpoint := progress.checkpoint) and checkpoint.key):
        return None
    is_done = progress.reason in _ONLY_THE_PUSH_FAILED and not checkpoint.error
    return ResumePoint(
        checkpoint=CheckpointStatus(
            key=checkpoint.key,
            taken_at=checkpoint.taken_at,
            pushed=checkpoint.pushed,
            commits=checkpoint.commits,
        ),
        has_instruction=has_instruction,
        skips_agent=is_done and not has_instruction,
    )


def _resume_steps(
    plan: ResumePlan, source: AgentRun, needs: dict[str, list[str]], has_instruction: bool
) -> None:
    """A step that succeeded is kept, unless it was compensated or follows one that runs again."""
    states = {state.name: state for state in source.status.workflow.steps}
    last = _last_step(source) if source.status.phase is Phase.SUCCEEDED else None
    again: set[str] = set()
    for name, earlier_steps in needs.items():
        state = states.get(name)
        is_undone = bool(state and state.compensation) or not again.isdisjoint(earlier_steps)
        if state is None or is_undone:
            again.add(name)
        elif state.phase is Phase.SUCCEEDED and state is not last:
            plan.finished_steps[name] = (state.signal or {}) | state.outputs
        elif state.phase is not Phase.SKIPPED:
            again.add(name)
        goes_on = state and (state is last or state.phase is not Phase.SUCCEEDED)
        if state and goes_on and (point := _point(state, has_instruction)):
            plan.steps[name] = point


def _last_step(source: AgentRun) -> StepStatus | None:
    """Returns the step with which a workflow that succeeded goes on."""
    steps = [s for s in reversed(source.status.workflow.steps) if s.checkpoint and s.finished_at]
    return max(steps, key=lambda step: str(step.finished_at), default=None)


def _invalid(problem: str) -> RunError:
    return RunError(Reason.INVALID_SPEC, f"spec.resumeFrom: {problem}")
