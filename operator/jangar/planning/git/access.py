"""Checking that a run may use its git credential, and that the agent cannot read it."""

from typing import Final

from jangar.comms.contracts.runspec import WORKSPACE
from jangar.planning.git.forges import FORGE_PROFILES
from jangar.planning.git.repository import is_same_repository
from jangar.planning.plan import RunPlan
from jangar.planning.policy.allowlists import allows
from jangar.resources.agent import Agent
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.git import Git

TOKEN_KEY: Final = "token"


def check_git(plan: RunPlan, agent: Agent) -> None:
    if plan.git is None:
        return
    for volume in plan.workload.volumes:
        is_workspace = volume.mount_path.rstrip("/") == WORKSPACE
        if is_workspace and (volume.read_only or volume.type == "secret"):
            message = f'volume "{volume.name}" is read-only, so nothing can be cloned into it'
            raise RunError(Reason.INVALID_SPEC, f"{message}: mount it elsewhere")
    if (secret := plan.git.secret_ref) is None:
        return
    defaults = agent.spec.defaults.git or Git()
    is_agent_default = defaults.secret_ref == secret and is_same_repository(
        defaults.url or plan.git.url, plan.git.url
    )
    is_allowed = allows(agent.spec.security.allowed_secrets, secret.name)
    if not (is_agent_default or is_allowed):
        field = "spec.git.url" if defaults.secret_ref == secret else "spec.git.secretRef"
        raise RunError(
            Reason.SECRET_NOT_ALLOWED,
            f'Secret "{secret.name}" is not in the allowedSecrets of {agent}: '
            f"add it there, or remove {field}",
        )
    # Each of these gets more out of the Agent's credential than the Agent has asked for.
    pull_request = plan.git.pull_request
    wider = {
        "workflows": plan.git.workflows and not defaults.workflows,
        "submodules": plan.git.submodules and not defaults.submodules,
        "autoMerge": pull_request and pull_request.auto_merge and not defaults.auto_merge,
    }
    for field, is_wider in wider.items():
        if is_wider and not is_allowed:
            raise RunError(
                Reason.SECRET_NOT_ALLOWED,
                f'spec.git.{field} widens the use of Secret "{secret.name}", which is not in the '
                f"allowedSecrets of {agent}: set defaults.git.{field} there, or remove the field",
            )
    # A key of None stands for the whole Secret.
    private_keys = (None, secret.key or TOKEN_KEY, *FORGE_PROFILES[plan.git.forge].private_keys)
    exposed = [(need.name, need.key) for need in plan.agent_dependencies() if need.kind == "Secret"]
    exposed += [(variable.secret_name, variable.key) for variable in plan.secret_env]
    if any(name == secret.name and key in private_keys for name, key in exposed):
        raise RunError(
            Reason.INVALID_SPEC,
            f'Secret "{secret.name}" holds the credential for git, and the agent would get it '
            "too: give the agent a Secret of its own",
        )
