"""The pod of a run that has a repository: the clone, the agent and the push, one after another.

An agent whose work is pushed runs as an init container. The kubelet then guarantees that the push
starts only after the agent has succeeded and all of its processes are gone. The clone and the push
each wait for a Secret of their own, which the operator creates only when that step is due.
"""

import json
from collections.abc import Collection
from typing import Final

from jangar.comms.contracts import git
from jangar.comms.contracts.runspec import SENDER_VARIABLE, WORKSPACE
from jangar.kube.kinds import Json
from jangar.planning.checkpoints.attempt import restored_by
from jangar.planning.git.repository import GIT_CONFIG_KEY, GIT_SPEC_KEY
from jangar.planning.plan import RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS, MASKED_SECRETS, PLAN_MOUNT
from jangar.runtimes.job.pod.containers import (
    INJECTOR,
    TERMINATION_LOG,
    masking_mounts,
    secret_variable,
    trusted_container,
    variables,
)

CLONE: Final = "clone"
PUSH: Final = "push"
#: The mount of the git directory that the agent never sees.
GIT_MOUNT: Final = {"name": "jangar-git", "mountPath": f"{JANGAR_MOUNTS}/git"}
#: The variable that gives the agent's git its settings.
GIT_CONFIG: Final = {"GIT_CONFIG_SYSTEM": f"{PLAN_MOUNT}/{GIT_CONFIG_KEY}"}


def secret_name(attempt: str, container: str) -> str:
    return f"{attempt}-{container}"


def with_git(pod: Json, plan: RunPlan, image: str, nats: Collection[str]) -> Json:
    """Return the pod with the git containers added, if the plan has a repository."""
    if plan.git is None:
        return pod
    (agent,) = pod["containers"]
    clone, preparations = _container(CLONE, agent, plan, image), []
    for container in pod.get("initContainers", []):
        if container["name"] != INJECTOR:
            preparations.append(container)
            continue
        # Each container delays the start, and takes a share of the 12 KiB that a pod has for
        # termination messages. So the clone's container does the injector's work too.
        then_clone = f'"$@" && exec {" ".join(clone["command"])}'
        clone["command"] = ["sh", "-c", then_clone, "sh", *container["command"]]
        clone["volumeMounts"] += container["volumeMounts"]
    agent = agent | {"env": [*agent["env"], *variables(GIT_CONFIG)]}
    containers = [clone, *preparations, agent]
    volumes = [*pod["volumes"], {"name": GIT_MOUNT["name"], "emptyDir": {}}]
    if plan.git.pushes:
        containers.append(push := _container(PUSH, agent, plan, image))
        volumes += _show_secrets(push, plan, nats)
    return pod | {
        "initContainers": containers[:-1],
        "containers": containers[-1:],
        "volumes": volumes,
    }


def _container(name: str, agent: Json, plan: RunPlan, image: str) -> Json:
    """Build the clone or push container.

    The workspace is the only one of the agent's writable volumes that it mounts, and the push
    mounts it read-only.
    """
    mounts = {each["mountPath"].rstrip("/"): each for each in agent["volumeMounts"]}
    workspace = mounts[WORKSPACE] | ({"readOnly": True} if name == PUSH else {})
    return trusted_container(name, ["git", name], plan, image) | {
        "workingDir": WORKSPACE,
        "env": _env(name, plan),
        "volumeMounts": [workspace, mounts[PLAN_MOUNT], GIT_MOUNT],
    }


def _env(container: str, plan: RunPlan) -> list[Json]:
    values = {
        git.SPEC_VARIABLE: f"{PLAN_MOUNT}/{GIT_SPEC_KEY}",
        git.FOLDER_VARIABLE: GIT_MOUNT["mountPath"],
    }
    if container == CLONE and (checkpoint := restored_by(plan)) and not checkpoint.pushed:
        values[git.START_VARIABLE] = json.dumps(checkpoint.commits)
    # Neither container can start once the attempt's own Secret has been deleted.
    secrets = {SENDER_VARIABLE: plan.ref.name}
    if plan.git and plan.git.secret_ref:
        credential = (git.USERNAME_VARIABLE, git.TOKEN_VARIABLE, git.CA_VARIABLE)
        secrets |= dict.fromkeys(credential, secret_name(plan.ref.name, container))
    references = (secret_variable(name, secret, name) for name, secret in secrets.items())
    return [*variables(values | TERMINATION_LOG), *references]


def _show_secrets(push: Json, plan: RunPlan, nats: Collection[str]) -> list[Json]:
    """Let the push see the run's Secrets, so that it can refuse them. Returns the new volumes.

    All are optional, since one that was deleted in the meantime must not hold up the push.
    """
    keys = [(each.secret_name, each.key) for each in plan.secret_env]
    keys += [(plan.ref.name, name) for name in ("NATS_CREDS", "NATS_KEY") if name in nats]
    push["env"] += [
        secret_variable(f"{git.SECRET_PREFIX}{at}", secret, key, optional=True)
        for at, (secret, key) in enumerate(dict.fromkeys(keys))
    ]
    if "NATS_URL" in nats:
        push["env"].append(secret_variable("NATS_URL", plan.ref.name, "NATS_URL", optional=True))
    earlier = plan.resume.secrets if plan.resume else []
    names = dict.fromkeys(
        (*plan.secrets, *plan.workload.secret_names, *plan.setup_secrets, *earlier)
    )
    mounts = masking_mounts("jangar-refused", names, optional=True)
    push["env"] += variables({git.SECRETS_FOLDER_VARIABLE: MASKED_SECRETS} if mounts else {})
    push["volumeMounts"] += [place for _, place in mounts]
    return [volume for volume, _ in mounts]
