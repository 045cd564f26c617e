"""The pod of a run that has a repository: the clone, the agent and the push, one after another.

An agent whose work is pushed runs as an init container. The kubelet then guarantees that the push
starts only after the agent has succeeded and all of its processes are gone. The clone and the push
each wait for a Secret of their own, which the operator creates only when that step is due.
"""

import json
from typing import Final

from jangar.comms.contracts import git
from jangar.comms.contracts.runspec import SENDER_VARIABLE, WORKSPACE
from jangar.kube.kinds import Json
from jangar.planning.checkpoints.attempt import restored_by
from jangar.planning.git.repository import GIT_CONFIG_KEY, GIT_SPEC_KEY
from jangar.planning.plan import RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS, PLAN_MOUNT

CLONE: Final = "clone"
PUSH: Final = "push"

_FOLDER: Final = f"{JANGAR_MOUNTS}/git"
_VOLUME: Final = "jangar-git"


def secret_name(attempt: str, container: str) -> str:
    return f"{attempt}-{container}"


def with_git(template: Json, plan: RunPlan, image: str) -> Json:
    """Return the pod template with the git containers added, if the plan has a repository."""
    if plan.git is None:
        return template
    pod = template["spec"]
    (agent,) = pod["containers"]
    clone = _container(CLONE, agent, plan, image)
    # The containers of a pod share 12 KiB for their termination messages, and the agent's needs
    # a third. So the clone's container does the injector's work too.
    for injector in pod.get("initContainers", []):
        then_clone = f'"$@" && exec {" ".join(clone["command"])}'
        clone["command"] = ["sh", "-c", then_clone, "sh", *injector["command"]]
        clone["volumeMounts"] += injector["volumeMounts"]
    config = {"name": "GIT_CONFIG_SYSTEM", "value": f"{PLAN_MOUNT}/{GIT_CONFIG_KEY}"}
    agent = agent | {"env": [*agent["env"], config]}
    pushes = [_container(PUSH, agent, plan, image)] if plan.git.pushes else []
    *first, last = clone, agent, *pushes
    volumes = [*pod["volumes"], {"name": _VOLUME, "emptyDir": {}}]
    annotations = template["metadata"].get("annotations", {}) | {
        "kubectl.kubernetes.io/default-container": agent["name"]
    }
    return {
        "metadata": template["metadata"] | {"annotations": annotations},
        "spec": pod | {"initContainers": first, "containers": [last], "volumes": volumes},
    }


def _container(name: str, agent: Json, plan: RunPlan, image: str) -> Json:
    """Build the clone or push container.

    The workspace is the only one of the agent's writable volumes that it mounts, and the push
    mounts it read-only.
    """
    mounts = {mount["mountPath"].rstrip("/"): mount for mount in agent["volumeMounts"]}
    return {
        "name": name,
        "image": image,
        "command": ["agent-runner", "git", name],
        "workingDir": WORKSPACE,
        "env": _env(name, plan),
        "volumeMounts": [
            mounts[WORKSPACE] | ({"readOnly": True} if name == PUSH else {}),
            mounts[PLAN_MOUNT],
            {"name": _VOLUME, "mountPath": _FOLDER},
        ],
        "terminationMessagePolicy": "FallbackToLogsOnError",
        "resources": agent["resources"],
        "securityContext": agent["securityContext"] | {"readOnlyRootFilesystem": True},
    }


def _env(container: str, plan: RunPlan) -> list[Json]:
    values = {
        git.SPEC_VARIABLE: f"{PLAN_MOUNT}/{GIT_SPEC_KEY}",
        git.FOLDER_VARIABLE: _FOLDER,
        "JANGAR_TERMINATION_LOG": "/dev/termination-log",
    }
    if container == CLONE and (checkpoint := restored_by(plan)) and not checkpoint.pushed:
        values[git.START_VARIABLE] = json.dumps(checkpoint.commits)
    # Neither container can start once the attempt's own Secret has been deleted.
    secrets = {SENDER_VARIABLE: plan.ref.name}
    if plan.git and plan.git.secret_ref:
        credential = (git.USERNAME_VARIABLE, git.TOKEN_VARIABLE, git.CA_VARIABLE)
        secrets |= dict.fromkeys(credential, secret_name(plan.ref.name, container))
    return [
        *({"name": name, "value": value} for name, value in values.items()),
        *(
            {"name": name, "valueFrom": {"secretKeyRef": {"name": secret, "key": name}}}
            for name, secret in secrets.items()
        ),
    ]
