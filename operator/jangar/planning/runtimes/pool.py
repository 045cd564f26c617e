"""Planning a pool's workers, and the runs that go to them.

A run on a pool is planned as if it were a Job with the workers' pod. So allowlists and policies are
checked against the image and the Secrets that its agent really gets, whatever the run itself names.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from jangar.planning.plan import RunPlan
from jangar.planning.planner import (
    Planned,
    StepScope,
    check_agent,
    plan_run,
    secret_variables,
    with_hash,
)
from jangar.planning.policy.allowlists import check_access
from jangar.planning.policy.images import full_image_name
from jangar.planning.policy.reserved import checked_workload
from jangar.planning.references import ResourceLookup, require, resolve
from jangar.planning.runtimes.config import JobConfig
from jangar.planning.runtimes.pool_config import PoolConfig
from jangar.resources.pool import AgentPool
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.runtime import Runtime
from jangar.settings.runs import RunSettings


def is_on_pool(run: AgentRun) -> bool:
    runtime = run.spec.runtime
    return runtime.type == "pool" or (run.is_workflow and "pool" in runtime.config)


def plan_workers(pool: AgentPool, directory: ResourceLookup, settings: RunSettings) -> RunPlan:
    """Return the plan of a worker's pod. The plan contains no work, which each run brings."""
    spec = {"agentRef": pool.spec.agent_ref, "implementation": {"inline": {"text": "none"}}}
    run = _in_workers_pod(AgentRun.model_validate({"metadata": pool.metadata, "spec": spec}), pool)
    with _errors_attributed_to(pool):
        references = resolve(run, directory, settings.default_memory)
        agent, provider = references.agent, references.provider
        config = JobConfig.parse(pool.spec.pod)
        check_agent(agent)
        check_access(run, references, config, settings, provider.spec.workload)
        if agent.spec.defaults.git:
            raise RunError(
                Reason.INVALID_SPEC, f"{agent} has defaults.git, and workers clone no repository"
            )
        workload = checked_workload(pool.spec.workload.over(provider.spec.workload))
    return RunPlan(
        namespace=pool.namespace,
        name=pool.name,
        uid=pool.uid,
        agent=agent.name,
        provider=provider.name,
        runtime="pool",
        config=config.with_classes_of(agent),
        workload=workload,
        secrets=list(dict.fromkeys(pool.spec.secrets)),
        secret_env=secret_variables(references),
        skills=agent.spec.skills,
        system_prompt_ref=agent.spec.defaults.system_prompt_ref,
    )


def plan_on_pool(
    run: AgentRun, directory: ResourceLookup, settings: RunSettings, step: StepScope | None = None
) -> Planned:
    """Plan a run. Raises `RunError` if it must wait for a missing object, or can never start."""
    config = PoolConfig.parse(run.spec.runtime.config)
    pool = require(directory, AgentPool, run.namespace, config.pool)
    workers = plan_workers(pool, directory, settings)
    for reason, unmet in _unmet_requirements(run, workers, directory, settings):
        raise RunError(
            reason,
            f"the workers of {pool} do not have {unmet}: ask for less, or use another pool",
        )
    as_job = _in_workers_pod(run, pool)
    as_job.spec.runtime.config["artifactRetentionSeconds"] = (
        config.artifact_retention_seconds or workers.config.artifact_retention_seconds
    )
    planned = plan_run(as_job, directory, settings, step)
    plan = planned.plan
    if plan.git:
        message = "spec.resumeFrom: that run worked in a repository, and workers clone none"
        if plan.repository and not plan.resume:
            message = (
                f'the run works in AgentRepository "{plan.repository.name}", and workers clone none'
            )
        raise RunError(Reason.INVALID_SPEC, message)
    plan.runtime, plan.pool = "pool", config
    for facts in plan.facts:
        facts["runtimes"] = ["pool" if each == "job" else each for each in facts["runtimes"]]
        facts["pools"] = [pool.name]
    return replace(planned, plan=with_hash(plan))


def _in_workers_pod(run: AgentRun, pool: AgentPool) -> AgentRun:
    pod = {
        "runtime": Runtime(type="job", config=dict(pool.spec.pod)),
        "workload": pool.spec.workload,
        "secrets": pool.spec.secrets,
    }
    return run.model_copy(update={"spec": run.spec.model_copy(update=pod)})


def _unmet_requirements(
    run: AgentRun, workers: RunPlan, directory: ResourceLookup, settings: RunSettings
) -> Iterator[tuple[Reason, str]]:
    spec, own, theirs = run.spec, run.spec.workload, workers.workload
    if spec.agent_ref.name != workers.agent:
        yield Reason.INVALID_SPEC, f'Agent "{spec.agent_ref.name}", but "{workers.agent}"'
    for secret in spec.secrets:
        if secret not in workers.secrets:
            yield Reason.SECRET_NOT_ALLOWED, f'Secret "{secret}"'
    references = resolve(run, directory, settings.default_memory)
    if references.overrides_memory:
        yield Reason.SECRET_NOT_ALLOWED, f"the Secret of {references.memory}"
    image = theirs.image or settings.runner_image
    if own.image and full_image_name(own.image) != full_image_name(image):
        yield Reason.INVALID_SPEC, f'the image "{own.image}"'
    for volume in own.volumes:
        if volume.to_json() not in [each.to_json() for each in theirs.volumes]:
            reason = Reason.SECRET_NOT_ALLOWED if volume.type == "secret" else Reason.INVALID_SPEC
            yield reason, f'the volume "{volume.name}"'
    merged = own.over(theirs)
    if merged.resources.to_json() != theirs.resources.to_json():
        yield Reason.INVALID_SPEC, "the resources in spec.workload"
    if (merged.labels, merged.annotations) != (theirs.labels, theirs.annotations):
        yield Reason.INVALID_SPEC, "the labels and annotations in spec.workload"
    if spec.git or spec.repository_ref:
        yield (
            Reason.INVALID_SPEC,
            f"the repository in spec.{'git' if spec.git else 'repositoryRef'}",
        )


@contextmanager
def _errors_attributed_to(pool: AgentPool) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        message = str(error).replace("spec.runtime.config", "spec.pod")
        raise RunError(error.cause.reason, f"{pool}: {message}") from error
