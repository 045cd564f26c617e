"""RunPlan: everything that an attempt needs, fixed when the run is submitted."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import Final, Literal, NamedTuple, Self, TypeAlias

from jangar.comms.contracts.runspec import RunIdentity
from jangar.comms.contracts.skills import SKILL_FILE
from jangar.planning.checkpoints.resume import ResumePlan, ResumePoint
from jangar.planning.git.repository import TOKEN_KEY, GitPlan
from jangar.planning.repositories.plan import RepositoryPlan, SetupPlan
from jangar.planning.runtimes.config import JobConfig
from jangar.planning.runtimes.pool_config import PoolConfig
from jangar.planning.runtimes.remote import RemoteConfig
from jangar.resources.agent import PromptReference
from jangar.resources.base import GROUP, Model
from jangar.resources.extensions import Skill
from jangar.resources.metadata import MANAGED_BY, NOT_BACKED_UP, label_value, owned_by
from jangar.resources.provider import SecretVariable
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.checkpoint import Checkpoint, CheckpointStatus
from jangar.resources.runs.question import Question
from jangar.resources.runs.status import COMPENSATION, PlanSummary, RuntimeRef
from jangar.resources.runs.workload import Workload

#: Every object that a run owns has this label. The operator watches only the Jobs and Pods that
#: have it.
RUN_UID_LABEL: Final = f"{GROUP}/run-uid"
RUN_NAME_LABEL: Final = f"{GROUP}/agent-run"

PLAN_KEY: Final = "plan.json"
RUNNER_SPEC_KEY: Final = "run.json"
SYSTEM_PROMPT_KEY: Final = "system-prompt"


#: The values that a policy rule's `match` is compared with, by the name of each of its fields.
Facts: TypeAlias = dict[str, list[str]]


class Dependency(NamedTuple):
    """A Secret or ConfigMap, or one key of it, without which the pod cannot start."""

    kind: Literal["ConfigMap", "Secret"]
    name: str
    key: str | None = None


class Stage(Model):
    """Which part of a workflow a plan is for."""

    step: str
    iteration: int = 1
    is_compensation: bool = False

    def __str__(self) -> str:
        return self.step + COMPENSATION * self.is_compensation


class RunPlan(Model):
    namespace: str
    name: str
    uid: str
    agent: str
    provider: str
    implementation_uid: str | None = None
    stage: Stage | None = None
    runtime: str
    config: JobConfig
    #: The config of a runtime that does not use a Job.
    remote: RemoteConfig | None = None
    #: The pool that the run goes to, if any. The rest of the plan then describes the workers' pod.
    pool: PoolConfig | None = None
    workload: Workload
    git: GitPlan | None = None
    repository: RepositoryPlan | None = None
    skills: list[Skill] = []
    checkpoint: Checkpoint | None = None
    resume: ResumePlan | None = None
    secrets: list[str] = []
    secret_env: list[SecretVariable] = []
    system_prompt_ref: PromptReference | None = None
    timeout_seconds: int | None = None
    retry_limit: int | None = None
    #: What policy rules are matched against. A workflow has an entry for each of its steps.
    facts: list[Facts] = []
    budget: Budget | None = None
    #: The Memory that the operator reads and writes for the agent.
    memory: str | None = None
    #: What the pod reads from the plan's ConfigMap: the runner's spec, and a system prompt.
    files: dict[str, str] = {}
    #: The SHA-256 of the plan as it is stored.
    hash: str = ""
    attempt: int = 1
    #: What this attempt may spend of the budget.
    allowance: Budget | None = None
    #: The value of `memory.context` for this attempt.
    memory_window: str | None = None
    #: The checkpoint that this attempt restores, in place of any in `resume`.
    earlier: CheckpointStatus | None = None
    #: The question with whose answer this attempt goes on.
    answered: Question | None = None

    @property
    def resume_point(self) -> ResumePoint | None:
        return self.resume.point if self.resume else None

    @property
    def setup(self) -> SetupPlan | None:
        return self.repository.setup if self.repository else None

    @property
    def setup_secrets(self) -> list[str]:
        return self.setup.secrets if self.setup else []

    def to_data(self) -> dict[str, str]:
        """Return the data of the plan's ConfigMap, which is the same for every attempt."""
        per_attempt_fields = {
            "attempt": 1,
            "allowance": None,
            "memory_window": None,
            "earlier": None,
            "answered": None,
        }
        fixed = self.model_copy(update={"files": {}, "hash": "", **per_attempt_fields})
        return {PLAN_KEY: json.dumps(fixed.to_json(), sort_keys=True), **self.files}

    @classmethod
    def from_data(cls, data: dict[str, str]) -> Self:
        files = {key: value for key, value in data.items() if key != PLAN_KEY}
        plan = cls.model_validate_json(data[PLAN_KEY])
        return plan.model_copy(update={"files": files, "hash": hash_of(data)})

    def for_attempt(self, attempt: int) -> Self:
        return self.model_copy(update={"attempt": attempt})

    @property
    def identity(self) -> RunIdentity:
        return {"name": self.name, "uid": self.uid, "namespace": self.namespace}

    @property
    def config_map_name(self) -> str:
        return plan_name(self.name, self.uid, self.hash)

    @property
    def ref(self) -> RuntimeRef:
        """A reference to this attempt's workload, which may not exist yet."""
        return RuntimeRef(
            type=self.runtime,
            namespace=self.namespace,
            name=workload_name(self.name, self.uid, self.attempt, self.stage),
            run_uid=self.uid,
            attempt=self.attempt,
            target=elsewhere.target if (elsewhere := self.remote or self.pool) else {},
        )

    @property
    def summary(self) -> PlanSummary:
        return PlanSummary(
            hash=self.hash,
            provider=self.provider,
            implementation_uid=self.implementation_uid,
            timeout_seconds=self.timeout_seconds,
            retry_limit=self.retry_limit,
            budget=self.budget,
            memory=self.memory,
            repository=self.repository.name if self.repository else None,
            origin=self.resume.origin if self.resume else None,
        )

    @property
    def labels(self) -> dict[str, str]:
        run = {RUN_UID_LABEL: self.uid, RUN_NAME_LABEL: label_value(self.name)}
        return MANAGED_BY | NOT_BACKED_UP | run

    def owned(self, name: str) -> dict[str, object]:
        """Return the metadata for an object that is deleted together with the run."""
        return {
            "name": name,
            "namespace": self.namespace,
            "labels": self.labels,
            **owned_by("AgentRun", self.name, self.uid),
        }

    def to_config_map(self) -> dict[str, object]:
        return {
            "apiVersion": "v1",
            "kind": "ConfigMap",
            "metadata": self.owned(self.config_map_name),
            "immutable": True,
            "data": self.to_data(),
        }

    def needs(self) -> Iterator[Dependency]:
        yield from self.agent_dependencies()
        if self.git and self.git.secret_ref:
            yield Dependency("Secret", self.git.secret_ref.name)
        for name in self.setup_secrets:
            yield Dependency("Secret", name)
        for skill in self.skills:
            if skill.config_map_ref:
                yield Dependency("ConfigMap", skill.config_map_ref.name, SKILL_FILE)
            elif skill.git and (token := skill.git.secret_ref):
                yield Dependency("Secret", token.name, token.key or TOKEN_KEY)

    def agent_dependencies(self) -> Iterator[Dependency]:
        if self.remote:
            return  # A remote runtime gets no Secrets, because they never leave the cluster.
        for name in (*self.secrets, *self.workload.secret_names):
            yield Dependency("Secret", name)
        for name in self.workload.config_map_names:
            yield Dependency("ConfigMap", name)
        for variable in self.secret_env:
            if not variable.optional:
                yield Dependency("Secret", variable.secret_name, variable.key)
        if prompt := self.system_prompt_ref:
            yield Dependency(prompt.kind, prompt.name, prompt.key)


def hash_of(data: dict[str, str]) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def workload_name(run_name: str, run_uid: str, attempt: int, stage: Stage | None = None) -> str:
    if stage:
        identity = f"{run_uid}/{stage}/{stage.iteration}/{attempt}"
        return _derived_name(f"{run_name[:24]}-{stage}", identity)
    return _derived_name(run_name, f"{run_uid}/{attempt}")


def plan_name(run_name: str, run_uid: str, plan_hash: str) -> str:
    return _derived_name(run_name, f"{run_uid}/plan/{plan_hash}")


def _derived_name(run_name: str, identity: str) -> str:
    # The name has at most 57 characters, so Kubernetes does not cut it when it names a pod.
    prefix = re.sub("[^a-z0-9]+", "-", run_name)[:44].rstrip("-")
    return f"{prefix}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
