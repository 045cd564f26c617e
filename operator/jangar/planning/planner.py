"""Building the plan that every attempt follows, from a run and the objects that it refers to."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final

from jangar.comms.contracts import memory_placeholder
from jangar.comms.contracts.runspec import MemoryLink, RunnerSpec
from jangar.planning.budgets.prices import budget_spec, price_specs
from jangar.planning.checkpoints.access import checked_resume, facts_of_earlier_run
from jangar.planning.checkpoints.resume import ResumePlan, plan_resume
from jangar.planning.extensions import check_extensions, mcp_specs, mcp_variables
from jangar.planning.git.access import check_git
from jangar.planning.git.repository import git_files, plan_git
from jangar.planning.images import image_paths
from jangar.planning.plan import RUNNER_SPEC_KEY, SYSTEM_PROMPT_KEY, RunPlan, Stage
from jangar.planning.policy.allowlists import check_access, check_repository_access
from jangar.planning.policy.facts import facts_of
from jangar.planning.policy.reserved import MASKED_SECRETS, checked_workload
from jangar.planning.policy.rules import Policies
from jangar.planning.references import References, ResourceLookup, resolve
from jangar.planning.repositories.choice import choose_repository
from jangar.planning.repositories.preparation import check_repository, plan_repository, setup_files
from jangar.planning.runtimes.config import JobConfig, check_nesting
from jangar.planning.runtimes.remote import remote_config
from jangar.planning.templates import command
from jangar.planning.templates.memory_context import (
    MemoryContextRenderer,
    memory_context_warnings,
    needs_memory_context,
)
from jangar.planning.templates.renderer import Renderer
from jangar.planning.work import check_work, normalised, parameters_for, prompt_of
from jangar.resources.agent import Agent
from jangar.resources.memory import Memory
from jangar.resources.provider import SecretVariable
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.run import AgentRun
from jangar.settings.runs import RunSettings

MAX_PLAN_BYTES: Final = 1_000_000  # a ConfigMap holds 1 MiB
MEMORY_VARIABLE: Final = "JANGAR_MEMORY_URL"


@dataclass(frozen=True)
class Planned:
    plan: RunPlan
    warnings: list[str]
    #: The plans of a workflow's steps. They hold the name of each output in place of its value.
    steps: list[RunPlan] | None = None

    @property
    def workloads(self) -> list[RunPlan]:
        return [self.plan] if self.steps is None else self.steps


@dataclass(frozen=True)
class StepScope:
    """What a workflow adds to the plan of one of its steps."""

    stage: Stage
    context: Mapping[str, object]
    retries: int | None
    workflow: AgentRun
    resume: ResumePlan | None = None


def plan_run(
    run: AgentRun, directory: ResourceLookup, settings: RunSettings, step: StepScope | None = None
) -> Planned:
    """Plan a run. Raises `RunError` if it must wait for a missing object, or can never start."""
    remote = remote_config(run)
    if run.spec.workflow.steps:
        raise RunError(
            Reason.INVALID_SPEC, "the run has workflow.steps: set spec.runtime.type to workflow"
        )
    config = JobConfig() if remote else JobConfig.parse(run.spec.runtime.config)
    references = resolve(run, directory, settings.default_memory)
    agent, provider = references.agent, references.provider
    check_agent(agent)
    command.check_provider(provider)
    check_work(references.work, "the run's work")

    if remote and (agent.spec.skills or agent.spec.mcp):
        message = f"{agent} has skills or mcp, which need the job, workflow or pool runtime"
        raise RunError(Reason.INVALID_SPEC, message)
    if remote and (run.spec.resume_from or run.spec.checkpoint):
        field = "resumeFrom" if run.spec.resume_from else "checkpoint"
        message = f"checkpoints need the job, workflow or pool runtime: remove spec.{field}"
        raise RunError(Reason.INVALID_SPEC, message)
    resume = step.resume if step else plan_resume(run, directory)
    workflow = step.workflow if step else None
    repository, protected_paths = choose_repository(run, references, directory, workflow, resume)
    workload = provider.spec.workload
    if repository:
        check_repository(repository)
        workload = repository.spec.workload.over(workload)
    check_access(run, references, config, settings, workload)
    timeout, checkpoint = run.spec.timeout_seconds, agent.spec.defaults.checkpoint
    plan = RunPlan(
        namespace=run.namespace,
        name=run.name,
        uid=run.uid,
        agent=agent.name,
        provider=provider.name,
        implementation_uid=references.implementation_uid,
        runtime=run.spec.runtime.type,
        config=config.with_classes_of(agent),
        remote=remote,
        workload=checked_workload(run.spec.workload.over(workload)),
        git=plan_git(run, references, directory, workflow, resume, repository),
        skills=agent.spec.skills,
        checkpoint=run.spec.checkpoint.over(checkpoint) if run.spec.checkpoint else checkpoint,
        resume=resume,
        secrets=list(dict.fromkeys(run.spec.secrets)),
        secret_env=secret_variables(references),
        system_prompt_ref=agent.spec.defaults.system_prompt_ref,
        timeout_seconds=(agent.spec.defaults.timeout_seconds if timeout is None else timeout)
        or None,
        retry_limit=agent.spec.defaults.retry_limit,
        budget=Budget.tightest([run.spec.budget, agent.spec.budget]),
    )
    if repository:
        check_repository_access(repository, plan, references, settings)
        plan.repository = plan_repository(repository, plan, settings)
    check_git(plan, agent, repository)
    plan.resume = checked_resume(plan, agent)
    if references.memory and references.memory.spec.type == "postgres" and not remote:
        plan.memory = references.memory.name
    if step:
        plan.stage = step.stage
        plan.retry_limit = plan.retry_limit if step.retries is None else step.retries
    policies = Policies.of(directory, run.namespace, settings.default_policy)
    plan.timeout_seconds = policies.capped(plan.timeout_seconds)
    facts = facts_of(run, plan, references, settings.runner_image)
    plan.facts = [facts, *facts_of_earlier_run(plan, facts)]
    spec, missing = _runner_spec(run, plan, references, settings, step.context if step else {})
    if repository:
        _add_repository(spec, repository)
    plan.files = {RUNNER_SPEC_KEY: json.dumps(spec, ensure_ascii=False, sort_keys=True)}
    if plan.git:
        plan.files |= git_files(plan.git, spec, agent.name, protected_paths)
    if repository:
        plan.files |= setup_files(repository, plan, settings)
    if agent.spec.defaults.system_prompt and not plan.system_prompt_ref:
        plan.files[SYSTEM_PROMPT_KEY] = agent.spec.defaults.system_prompt
    warnings = [f"{provider} reads {path}, which is not set: it is empty" for path in missing]
    if plan.memory:
        warnings += memory_context_warnings(provider)
    return Planned(with_hash(plan), warnings)


def check_agent(agent: Agent) -> None:
    check_nesting(agent.spec.config, f"the config of {agent}")
    check_extensions(agent)


def _runner_spec(
    run: AgentRun,
    plan: RunPlan,
    references: References,
    settings: RunSettings,
    workflow: Mapping[str, object],
) -> tuple[RunnerSpec, list[str]]:
    agent, provider = references.agent, references.provider
    work = normalised(references.work)
    prompt, resume_from = prompt_of(work), run.spec.resume_from
    if plan.resume_point and resume_from and (instruction := resume_from.instruction):
        # The summary stays, as the subject of the commit.
        work = normalised(work.model_copy(update={"text": instruction, "acceptance_criteria": []}))
        prompt = work.text
    parameters = parameters_for(work, run.spec.parameters)
    agent_env = {variable.name: variable.value for variable in agent.spec.env}
    memory = _memory_link(references.memory)
    context = {
        **workflow,
        "agentRun": plan.identity,
        "agent": {"name": agent.name, "config": agent.spec.config, "env": agent_env},
        "implementation": work.model_dump(by_alias=True),
        "parameters": parameters,
        "memory": memory or {},
        "prompt": prompt,
    }
    renderer = Renderer(context)
    if plan.memory:
        renderer = MemoryContextRenderer(context, marker=memory_placeholder.mark(plan.uid))
    plan.remote = plan.remote and plan.remote.resolved(run, renderer)
    secret_mounts = [v.mount_path for v in plan.workload.volumes if v.type == "secret"]
    spec: RunnerSpec = {
        "agentRun": plan.identity,
        "implementation": {
            "text": work.text,
            "summary": work.summary or "",
            "acceptanceCriteria": work.acceptance_criteria,
        },
        "parameters": parameters,
        "memory": memory,
        "artifacts": command.render_artifacts(provider, renderer),
        "command": command.render_command(provider, renderer),
        "env": command.render_env(provider, renderer) | agent_env,
        "stdin": command.render_stdin(provider, renderer),
        "inputFiles": command.render_input_files(provider, renderer),
        "outputFormat": provider.spec.output_format,
        "timeoutSeconds": plan.timeout_seconds,
        "artifactRetentionSeconds": (plan.remote or plan.config).artifact_retention_seconds
        or settings.artifact_retention_seconds,
        "caps": settings.caps,
        "volumes": [v.mount_path for v in plan.workload.volumes if v.type != "secret"],
        "maskEnv": [variable.name for variable in plan.secret_env],
        "maskPaths": [f"{MASKED_SECRETS}/{name}" for name in plan.secrets] + secret_mounts,
    }
    idle = run.spec.idle_timeout_seconds
    if idle := agent.spec.defaults.idle_timeout_seconds if idle is None else idle:
        spec["idleTimeoutSeconds"] = idle
    if plan.memory and needs_memory_context(provider):
        spec["recalls"] = True
    if work.images and not plan.remote:
        # As input files they stay out of commits and checkpoints.
        spec["images"] = image_paths(work.images)
        spec["inputFiles"] += [{"path": path, "content": ""} for path in spec["images"]]
    if plan.budget:
        spec["budget"] = budget_spec(plan.budget)
    if settings.model_prices:
        spec["prices"] = price_specs(settings.model_prices)
    if plan.skills:
        spec["skills"] = [skill.name for skill in plan.skills]
    if agent.spec.mcp:
        spec["mcp"] = mcp_specs(agent)
    return spec, sorted(renderer.missing)


def _add_repository(spec: RunnerSpec, repository: AgentRepository) -> None:
    given = repository.spec
    spec["env"] |= {variable.name: variable.value for variable in given.env}
    if given.instructions:
        spec["instructions"] = given.instructions
    if given.checks:
        spec["checks"] = {
            "commands": given.checks,
            "maxRounds": given.max_check_rounds,
            "timeoutSeconds": given.check_timeout_seconds,
        }


def _memory_link(memory: Memory | None) -> MemoryLink | None:
    if memory is None:
        return None
    secret = memory.spec.connection.secret_ref.name
    return {"type": memory.spec.type, "connectionRef": f"secret/{secret}"}


def secret_variables(references: References) -> list[SecretVariable]:
    """Return the variables that the agent's container takes from Secrets by their keys."""
    own = references.provider.spec.secret_env
    return [*own, *_memory_variables(references.memory), *mcp_variables(references.agent)]


def _memory_variables(memory: Memory | None) -> list[SecretVariable]:
    if memory is None:
        return []
    connection = memory.spec.connection
    secret = connection.secret_ref.name
    return [SecretVariable(name=MEMORY_VARIABLE, secret_name=secret, key=connection.key)]


def with_hash(plan: RunPlan) -> RunPlan:
    """Return the plan as it will be stored, with its hash. Raises `RunError` if it is too large."""
    data = plan.to_data()
    if sum(len(value.encode()) for value in data.values()) > MAX_PLAN_BYTES:
        raise plan_too_large()
    return RunPlan.from_data(data)


def plan_too_large() -> RunError:
    return RunError(
        Reason.INVALID_SPEC,
        "the task, parameters and rendered templates come to over 1 MB, more than a "
        "ConfigMap holds: shorten them, or repeat the task less often in the templates",
    )
