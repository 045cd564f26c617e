"""The containers that clone and push, as processes, with a shell script for the agent between."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from jangar.comms.contracts import git as variables
from jangar.comms.contracts.git import Push
from jangar.planning.git.repository import GIT_SPEC_KEY
from tests.support import manifests
from tests.support.git_server import git_server  # noqa: F401
from tests.support.github import TOKEN
from tests.support.planning import planned


class Attempt:
    def __init__(self, root, git, run="run", workspace=None, provider=None, token=TOKEN, **env):
        self.root = Path(tempfile.mkdtemp(dir=root))
        self.workspace = workspace or self.root / "workspace"
        self.workspace.mkdir(exist_ok=True)
        (self.root / "git").mkdir()
        defaults = {"git": {"secretRef": {"name": "git"}}}
        plan = planned(
            manifests.run(run, "Fix the sum\nIt is wrong.", git={"branch": "work", **git}),
            manifests.agent(defaults=defaults),
            manifests.provider(**(provider or {})),
        ).plan
        (self.root / "git.json").write_text(plan.files[GIT_SPEC_KEY])
        self.env = {
            "PATH": os.environ["PATH"],
            "JANGAR_TERMINATION_LOG": str(self.root / "message"),
            variables.SPEC_VARIABLE: str(self.root / "git.json"),
            variables.FOLDER_VARIABLE: str(self.root / "git"),
            variables.USERNAME_VARIABLE: "x-access-token",
            variables.TOKEN_VARIABLE: token,
            **env,
        }

    def start(self, action):
        command = [sys.executable, "-m", "jangar.runner", "git", action]
        return subprocess.Popen(
            command,
            cwd=self.workspace,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def message(self, process, code):
        """Its termination message, once it has ended with this code."""
        log, _ = process.communicate()
        assert process.returncode == code, log
        assert TOKEN not in log
        return (self.root / "message").read_text()

    def clone(self):
        self.message(self.start("clone"), 0)
        return self

    def agent(self, script):
        """Returns what the script printed."""
        env = {"PATH": os.environ["PATH"], "HOME": str(self.root), "ROOT": str(self.root)}
        identity = "git config --global user.name A; git config --global user.email a@example.com"
        done = subprocess.run(
            ["sh", "-ec", f"{identity}\n{script}"],
            cwd=self.workspace,
            env=env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def push(self):
        return Push(**json.loads(self.message(self.start("push"), 0)))

    def failure(self, action):
        return self.message(self.start(action), 1)


@pytest.fixture
def shop(git_server):  # noqa: F811
    return git_server.repository


@pytest.fixture
def attempt(tmp_path, shop):
    """Makes attempts on the repository `shop`. `git` has more fields of `spec.git`."""
    return lambda git=None, **options: Attempt(
        tmp_path, {"url": shop.url, **(git or {})}, **options
    )
