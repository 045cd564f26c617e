"""`agent-runner git clone|push|skills`. Its termination message is the result, or why it failed."""

import json
import signal
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NoReturn

from jangar.comms.contracts.git import SPEC_VARIABLE, TIME_LIMIT_SECONDS, GitSpec
from jangar.comms.contracts.skills import GIT_VARIABLE
from jangar.runner.git.clone.main import clone
from jangar.runner.git.command import GitError
from jangar.runner.git.push.main import push
from jangar.runner.git.repository import Repository
from jangar.runner.git.skills import fetch_skills


class _Interrupted(Exception):
    """A signal arrived. This is not a `GitError`, so that nothing is retried after it."""


def main(action: str, env: Mapping[str, str]) -> int:
    if (GIT_VARIABLE if action == "skills" else SPEC_VARIABLE) not in env:
        print("agent-runner: git is for the pod of an AgentRun that has spec.git", file=sys.stderr)
        return 2
    # The first process of a container gets only the signals that it handles.
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, _interrupt)
    signal.alarm(TIME_LIMIT_SECONDS)
    try:
        outcome, code = _perform(action, env), 0
    except (GitError, _Interrupted, OSError) as error:
        outcome, code = str(error), 1
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, signal.SIG_IGN)
    message = outcome.encode(errors="replace")
    Path(env["JANGAR_TERMINATION_LOG"]).write_bytes(message)
    sys.stdout.buffer.write(message + b"\n")
    return code


def _perform(action: str, env: Mapping[str, str]) -> str:
    if action == "skills":
        return fetch_skills(env)
    spec: GitSpec = json.loads(Path(env[SPEC_VARIABLE]).read_bytes())
    repository = Repository(spec["url"], Path.cwd(), env)
    return clone(repository, spec) if action == "clone" else push(repository, spec).encode()


def _interrupt(number: int, _: object) -> NoReturn:
    if number == signal.SIGALRM:
        raise _Interrupted(f"it took more than {TIME_LIMIT_SECONDS // 60} minutes")
    raise _Interrupted("it was stopped")
