"""Fetches the skills that an Agent keeps in git, each into its own volume."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Final

from jangar.comms.contracts.git import DEFAULT_USERNAME, USERNAME_VARIABLE
from jangar.comms.contracts.skills import FOLDER_VARIABLE, GIT_VARIABLE, SKILL_FILE, GitSkill
from jangar.runner.git.clone.checkout import remove
from jangar.runner.git.command import GitError
from jangar.runner.git.repository import Repository

MAX_SKILL_BYTES: Final = 64 * 2**20
_FETCHED: Final = "refs/jangar/skill"


def fetch_skills(env: Mapping[str, str]) -> str:
    """Returns a line for the log. Raises `GitError`."""
    skills: list[GitSkill] = json.loads(env[GIT_VARIABLE])
    fetched = []
    for skill in skills:
        try:
            fetched.append(f"{skill['name']} at {_fetch(skill, env)}")
        except GitError as error:
            raise GitError(f'the skill "{skill["name"]}" cannot be fetched: {error}') from None
    return f"Fetched {', '.join(fetched)}"


def _fetch(skill: GitSkill, env: Mapping[str, str]) -> str:
    prefix, folder = skill["variablePrefix"], Path(env[FOLDER_VARIABLE], skill["name"])
    own = {
        name.removeprefix(prefix): value for name, value in env.items() if name.startswith(prefix)
    }
    own = {name: value.strip() for name, value in own.items()}
    own = {**env, USERNAME_VARIABLE: DEFAULT_USERNAME, **own}
    repository = Repository(skill["url"], folder, own, name=skill["name"])
    git, path = repository.git, (skill["path"] or "").removeprefix("./").strip("/")
    remove(repository.folder)
    git("init", "--quiet", "--bare", "--template=")
    repository.fetch([f"+{skill['ref'] or 'HEAD'}:{_FETCHED}"], "--depth=1", "--no-tags")
    tree = f"{_FETCHED}:{'' if path == '.' else path}"
    listing = (git.attempt("ls-tree", "-rlz", tree) or "").split("\0")[:-1]
    sizes = {name: about.split()[3] for about, name in (each.split("\t", 1) for each in listing)}
    if SKILL_FILE not in sizes:
        raise GitError(
            f'there is no {SKILL_FILE} in "{path or "."}" of {skill["url"]}: set git.path'
        )
    if sum(int(size) for size in sizes.values() if size.isdecimal()) > MAX_SKILL_BYTES:
        raise GitError(f"it is over {MAX_SKILL_BYTES // 2**20} MiB: set git.path to its own folder")
    # A link becomes a plain file, so that nothing outside the skill is copied with it.
    checkout = repository.in_workspace.with_settings({"core.symlinks": "false"})
    checkout("read-tree", "--reset", "-u", tree)
    return git("rev-parse", f"{_FETCHED}^{{commit}}")
