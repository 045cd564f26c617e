"""The volumes that hold an Agent's skills, and the container that fetches those kept in git."""

import json
from typing import Final

from jangar.comms.contracts import git, skills
from jangar.comms.contracts.skills import GitSkill
from jangar.kube.kinds import Json
from jangar.planning.git.repository import CA_KEY, TOKEN_KEY, USERNAME_KEY
from jangar.planning.plan import RunPlan
from jangar.planning.policy.reserved import JANGAR_MOUNTS
from jangar.runtimes.job.pod.containers import (
    TERMINATION_LOG,
    mount,
    secret_variable,
    trusted_container,
    variables,
)

SKILLS: Final = "skills"

_FOLDER: Final = f"{JANGAR_MOUNTS}/skills"
_GIT_FOLDER: Final = f"{JANGAR_MOUNTS}/git"


def with_skills(pod: Json, plan: RunPlan, image: str) -> Json:
    if not plan.skills:
        return pod
    volumes, places, fetched = [], [], []
    for at, skill in enumerate(plan.skills):
        named = skill.config_map_ref
        source = {"configMap": {"name": named.name}} if named else {"emptyDir": {}}
        volume, place = mount(f"jangar-skill-{at}", f"{_FOLDER}/{skill.name}", source)
        volumes.append(volume)
        places.append(place | {"readOnly": True})
        fetched += [place] if skill.git else []
    (agent,) = pod["containers"]
    agent = agent | {
        "env": [*agent["env"], *variables({skills.FOLDER_VARIABLE: _FOLDER})],
        "volumeMounts": [*agent["volumeMounts"], *places],
    }
    pod = pod | {"containers": [agent], "volumes": [*pod["volumes"], *volumes]}
    if not fetched:
        return pod
    volume, place = mount("jangar-skills-git", _GIT_FOLDER, {"emptyDir": {}})
    fetcher = trusted_container(SKILLS, ["git", "skills"], plan, image)
    fetcher |= {"env": _fetcher_env(plan), "volumeMounts": [*fetched, place]}
    return pod | {
        "initContainers": [*pod.get("initContainers", []), fetcher],
        "volumes": [*pod["volumes"], volume],
    }


def _fetcher_env(plan: RunPlan) -> list[Json]:
    wanted: list[GitSkill] = []
    credentials = []
    for at, skill in enumerate(plan.skills):
        if (source := skill.git) is None:
            continue
        prefix = f"SKILL_{at}_"
        wanted.append(
            GitSkill(
                name=skill.name,
                url=source.url,
                ref=source.ref,
                path=source.path,
                variablePrefix=prefix,
            )
        )
        if secret := source.secret_ref:
            credentials += [
                secret_variable(prefix + git.TOKEN_VARIABLE, secret.name, secret.key or TOKEN_KEY),
                secret_variable(
                    prefix + git.USERNAME_VARIABLE, secret.name, USERNAME_KEY, optional=True
                ),
                secret_variable(prefix + git.CA_VARIABLE, secret.name, CA_KEY, optional=True),
            ]
    values = {
        skills.GIT_VARIABLE: json.dumps(wanted),
        skills.FOLDER_VARIABLE: _FOLDER,
        git.FOLDER_VARIABLE: _GIT_FOLDER,
    }
    return [*variables(values | TERMINATION_LOG), *credentials]
