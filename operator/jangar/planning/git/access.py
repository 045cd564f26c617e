"""Checking that a run may use its git credential, and that no code of the run can read it."""

from collections.abc import Iterator

from jangar.comms.contracts.runspec import WORKSPACE
from jangar.planning.git.forges import FORGE_PROFILES
from jangar.planning.git.repository import TOKEN_KEY, GitPlan
from jangar.planning.plan import RunPlan
from jangar.planning.policy.allowlists import allows, vouches_for
from jangar.resources.agent import Agent
from jangar.resources.base import SecretKeyReference
from jangar.resources.reasons import Reason, RunError
from jangar.resources.repository import AgentRepository
from jangar.resources.runs.git import Git


def check_git(plan: RunPlan, agent: Agent, repository: AgentRepository | None) -> None:
    if plan.git is None:
        return
    for volume in plan.workload.volumes:
        is_workspace = volume.mount_path.rstrip("/") == WORKSPACE
        if is_workspace and (volume.read_only or volume.type in ("secret", "configMap")):
            message = f'volume "{volume.name}" is read-only, so nothing can be cloned into it'
            raise RunError(Reason.INVALID_SPEC, f"{message}: mount it elsewhere")
    if (secret := plan.git.secret_ref) is None:
        return
    if not allows(agent.spec.security.allowed_secrets, secret.name):
        is_vouched_for = repository is not None and vouches_for(agent, repository, plan)
        _check_default_credential(plan.git, secret, agent, repository, is_vouched_for)
    # A key of None stands for the whole Secret.
    private_keys = (None, secret.key or TOKEN_KEY, *FORGE_PROFILES[plan.git.forge].private_keys)
    for reader, name, key in _readable_secrets(plan):
        if name == secret.name and key in private_keys:
            raise RunError(
                Reason.INVALID_SPEC,
                f'Secret "{secret.name}" holds the credential for git, and {reader} would get it '
                f"too: give {reader} a Secret of its own",
            )


def _check_default_credential(
    git: GitPlan,
    secret: SecretKeyReference,
    agent: Agent,
    repository: AgentRepository | None,
    is_vouched_for: bool,
) -> None:
    """A credential that is not in the allowlist may be used only as the Agent has granted it."""
    granted = agent.spec.defaults.git or Git()
    if repository and is_vouched_for:
        granted = repository.spec.git.over(granted)
    refused = f'Secret "{secret.name}" is not in the allowedSecrets of {agent}'
    vouch = f'add "{repository and repository.name}" to security.allowedRepositories'
    asked = repository.spec.git if repository and not is_vouched_for else Git()
    if granted.secret_ref != secret or not git.is_at(granted.url or git.url):
        field = "spec.git.url" if granted.secret_ref == secret else "spec.git.secretRef"
        fix = f"add it there, or remove {field}"
        if (
            repository
            and git.is_at(repository.url)
            and secret in (asked.secret_ref, granted.secret_ref)
        ):
            fix = f"the run needs it for {repository}, so {vouch}"
        raise RunError(Reason.SECRET_NOT_ALLOWED, f"{refused}: {fix}")
    # Each of these gets more out of the credential than the Agent has asked for.
    merges = git.pull_request and git.pull_request.auto_merge
    for field, is_used, is_granted, is_asked in (
        ("workflows", git.workflows, granted.workflows, asked.workflows),
        ("submodules", git.submodules, granted.submodules, asked.submodules),
        ("autoMerge", merges, granted.auto_merge, asked.auto_merge),
    ):
        if is_used and not is_granted:
            fix = vouch if is_asked else f"set defaults.git.{field} there, or remove the field"
            raise RunError(
                Reason.SECRET_NOT_ALLOWED,
                f'spec.git.{field} widens the use of Secret "{secret.name}", which is not in the '
                f"allowedSecrets of {agent}: {fix}",
            )


def _readable_secrets(plan: RunPlan) -> Iterator[tuple[str, str, str | None]]:
    """Yields who can read a Secret, its name, and its key or None."""
    needs = (need for need in plan.agent_dependencies() if need.kind == "Secret")
    yield from (("the agent", need.name, need.key) for need in needs)
    yield from (("the agent", each.secret_name, each.key) for each in plan.secret_env)
    yield from (("the setup", name, None) for name in plan.setup_secrets)
