"""Planning a workflow. Each step is planned as if it were a separate run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Final

from jangar.planning.checkpoints.resume import ResumePlan, plan_resume
from jangar.planning.plan import RunPlan, Stage
from jangar.planning.planner import Planned, StepScope, plan_run, with_hash
from jangar.planning.references import ResourceLookup, require
from jangar.planning.runtimes.config import JobConfig
from jangar.planning.runtimes.pool import is_on_pool, plan_on_pool
from jangar.planning.templates import renderer as templates
from jangar.planning.templates.renderer import Placeholder, Renderer
from jangar.planning.workflow.graph import Graph
from jangar.planning.workflow.snapshot import WorkflowSnapshot
from jangar.resources.agent import Agent
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.run import AgentRun, AgentRunSpec
from jangar.resources.runs.steps import Assignment, Step, Workflow
from jangar.settings.runs import RunSettings

SNAPSHOT_KEY: Final = "references.json"
#: etcd limits an object to 1.5 MiB. The remainder is left for the status and the annotations.
MAX_SPEC_BYTES: Final = 600_000

Fill = Callable[[Placeholder], str]


def plan_any(run: AgentRun, directory: ResourceLookup, settings: RunSettings) -> Planned:
    """Plan a run of any runtime, including a workflow.

    Raises `RunError` if the run must wait for a missing object, or can never start.
    """
    if not run.is_workflow:
        return (plan_on_pool if is_on_pool(run) else plan_run)(run, directory, settings)
    planning = WorkflowPlanning(run, directory, settings)
    for stage in planning.stages:
        planning.try_stage(stage)
    return planning.finish()


def plan_step(run: AgentRun, stage: Stage, workflow: RunPlan, settings: RunSettings) -> Planned:
    values = Renderer(context_of(run, stage))
    snapshot = WorkflowSnapshot.from_text(workflow.files[SNAPSHOT_KEY])
    step = Graph(run).steps[stage.step]
    planned = _plan(run, step, stage, snapshot, settings, values.value, workflow.resume)
    # A loop's first iteration has no outputs of its own to read yet, so those get no warning.
    missing = sorted(path for path in values.missing if not path.startswith(f"steps.{stage.step}."))
    unset = [f'step "{stage}" reads {path}, which is not set: it is empty' for path in missing]
    return replace(planned, warnings=planned.warnings + unset)


def trial_plans(run: AgentRun, workflow: RunPlan, settings: RunSettings) -> Iterator[RunPlan]:
    """Yield the plan of each step and compensation, with the names of outputs for their values."""
    snapshot, graph = WorkflowSnapshot.from_text(workflow.files[SNAPSHOT_KEY]), Graph(run)
    for stage in _stages_of(graph):
        step = graph.steps[stage.step]
        yield _plan(run, step, stage, snapshot, settings, str, workflow.resume).plan


def context_of(run: AgentRun, stage: Stage) -> dict[str, object]:
    """Return the values that a step's templates and expressions can read from its workflow."""
    return {
        "agentRun": {"name": run.name, "uid": run.uid, "namespace": run.namespace},
        "parameters": run.spec.parameters,
        "step": {"name": stage.step, "iteration": stage.iteration},
        "steps": {
            state.name: {"phase": state.phase, "outputs": (state.signal or {}) | state.outputs}
            for state in run.status.workflow.steps
        },
    }


class WorkflowPlanning:
    """Plans every step in advance, so that an error in the last is found before the first runs.

    Call `try_stage` for each of `stages`, and then `finish`. Each may raise `RunError`.
    """

    def __init__(self, run: AgentRun, directory: ResourceLookup, settings: RunSettings) -> None:
        if len(run.spec.model_dump_json(exclude_defaults=True).encode()) > MAX_SPEC_BYTES:
            raise RunError(
                Reason.INVALID_SPEC,
                "the workflow is over 600 kB, which leaves no room for its status: "
                "move the steps' texts into ImplementationSpecs",
            )
        self._run, self._settings = run, settings
        self._graph = graph = Graph(run)
        graph.check_conditions()
        graph.check_references()
        self._snapshot = WorkflowSnapshot(directory)
        self._agent = require(self._snapshot, Agent, run.namespace, run.spec.agent_ref.name)
        self.stages = _stages_of(graph)
        needs = {step.name: list(graph.needs[step.name]) for step in graph.order}
        self._resume = plan_resume(run, directory, needs)
        self._trials: list[RunPlan] = []

    def try_stage(self, stage: Stage) -> RunPlan:
        step = self._graph.steps[stage.step]
        try:
            trial = _plan(self._run, step, stage, self._snapshot, self._settings, str, self._resume)
        except RunError as error:
            raise RunError(error.cause.reason, f'Step "{stage}": {error}') from error
        self._trials.append(trial.plan)
        return trial.plan

    def finish(self) -> Planned:
        run, agent, trials = self._run, self._agent, self._trials
        plan = RunPlan(
            namespace=run.namespace,
            name=run.name,
            uid=run.uid,
            agent=agent.name,
            provider=agent.spec.provider_ref.name,
            implementation_uid=next((trial.implementation_uid for trial in trials), None),
            runtime=run.spec.runtime.type,
            config=JobConfig() if is_on_pool(run) else JobConfig.parse(run.spec.runtime.config),
            workload=run.spec.workload,
            resume=self._resume,
            budget=Budget.tightest([run.spec.budget, agent.spec.budget]),
            facts=[facts for trial in trials for facts in trial.facts],
            files={SNAPSHOT_KEY: self._snapshot.to_text()},
        )
        return Planned(with_hash(plan), warnings=[], steps=trials)


def _stages_of(graph: Graph) -> list[Stage]:
    steps = [Stage(step=step.name) for step in graph.order if not step.only_waits]
    return steps + [Stage(step=s.name, is_compensation=True) for s in graph.order if s.compensate]


def _plan(
    run: AgentRun,
    step: Step,
    stage: Stage,
    directory: ResourceLookup,
    settings: RunSettings,
    fill: Fill,
    resume: ResumePlan | None,
) -> Planned:
    spec = _spec_of_step(run, step, stage, fill)
    retries = 0 if stage.is_compensation else step.retries
    goes_on = stage.iteration == 1 and not stage.is_compensation
    resume = resume and resume.for_step(stage.step if goes_on else None)
    scope = StepScope(stage, context_of(run, stage), retries, run, resume)
    plan = plan_on_pool if is_on_pool(run) else plan_run
    return plan(run.model_copy(update={"spec": spec}), directory, settings, scope)


def spec_of_stage(run: AgentRun, stage: Stage | None) -> AgentRunSpec:
    """Return the spec of a run of its own that does what this part of the run does."""
    if stage is None:
        return run.spec
    step = Graph(run).steps[stage.step]
    return _spec_of_step(run, step, stage, Renderer(context_of(run, stage)).value)


def _spec_of_step(run: AgentRun, step: Step, stage: Stage, fill: Fill) -> AgentRunSpec:
    spec = _with_assignment(run.spec, step, fill)
    if stage.is_compensation and step.compensate:
        spec = _with_assignment(spec, step.compensate, fill)
    spec.runtime = spec.runtime.model_copy(update={"type": "job"})
    spec.workflow = Workflow()
    spec.agent_ref = step.agent_ref or spec.agent_ref
    spec.workload = step.workload.over(spec.workload)
    spec.git = step.git.over(spec.git) if step.git else spec.git
    spec.repository_ref = step.repository_ref or spec.repository_ref
    spec.checkpoint = step.checkpoint.over(spec.checkpoint) if step.checkpoint else spec.checkpoint
    if step.timeout_seconds is not None:
        spec.timeout_seconds = step.timeout_seconds
    return spec


def _with_assignment(inherited: AgentRunSpec, own: Assignment, fill: Fill) -> AgentRunSpec:
    parameters = {key: templates.fill(value, fill) for key, value in own.parameters.items()}
    spec = inherited.model_copy(update={"parameters": inherited.parameters | parameters})
    if own.has_work:
        spec.implementation_spec_ref, spec.implementation = own.implementation_spec_ref, None
    if own.implementation:
        spec.implementation = own.implementation.model_copy(deep=True)
        spec.implementation.inline.text = templates.fill(own.implementation.inline.text, fill)
    return spec
