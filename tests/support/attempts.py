"""The containers of one attempt as processes: the clone, the setup, the runner and the push."""

import json
import os
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import pytest

from jangar.comms.contracts import git as variables
from jangar.comms.contracts import setup
from jangar.comms.contracts.checkpoint import CHECKPOINT_VARIABLE
from jangar.comms.contracts.git import Push
from jangar.planning.git.repository import GIT_SPEC_KEY
from jangar.planning.plan import RUNNER_SPEC_KEY
from jangar.planning.repositories.preparation import SETUP_SPEC_KEY
from tests.support import manifests
from tests.support.github import TOKEN
from tests.support.planning import planned
from tests.support.runner import Pod, shell, stored_object

_IDENTITY = "git config --global user.name A; git config --global user.email a@example.com"
_NUMBERS = count(1)


class Attempt:
    """With `git` as None there is no repository. With `nats`, the runner takes checkpoints.

    `repository` has the fields of an AgentRepository at the same URL.
    """

    def __init__(
        self,
        root,
        git,
        run="run",
        workspace=None,
        provider=None,
        token=TOKEN,
        nats=None,
        repository=None,
        **env,
    ):
        self.root = Path(tempfile.mkdtemp(dir=root))
        self.pod, self.nats, self.result = Pod(self.root), nats, None
        self.workspace = self.pod.workspace = workspace or self.pod.workspace
        (self.root / "git").mkdir()
        defaults = {"git": {"secretRef": {"name": "git"}}} if git else {}
        plan = planned(
            manifests.run(run, "Fix the sum\nIt is wrong.", git=git and {"branch": "work", **git}),
            manifests.agent(defaults=defaults, security={"allowedSecrets": ["git"]}),
            manifests.provider(**(provider or {})),
            *([manifests.repository(url=git["url"], **repository)] if repository else []),
        ).plan
        (self.root / "setup.json").write_text(plan.files.get(SETUP_SPEC_KEY, ""))
        self._spec = json.loads(plan.files[RUNNER_SPEC_KEY])
        self.identity = self._spec["agentRun"]
        self.checkpoints = {"key": f"{plan.uid}-{next(_NUMBERS)}", "intervalSeconds": 0}
        self.pod.env |= {"PATH": os.environ["PATH"], "ROOT": str(self.root)}
        self.pod.env["JANGAR_SENDER"] = f"run-{self.checkpoints['key'].rpartition('-')[2]}"
        (self.root / "git.json").write_text(plan.files.get(GIT_SPEC_KEY, ""))
        self.env = {
            "PATH": os.environ["PATH"],
            "JANGAR_TERMINATION_LOG": str(self.root / "message"),
            variables.SPEC_VARIABLE: str(self.root / "git.json"),
            variables.FOLDER_VARIABLE: str(self.root / "git"),
            variables.USERNAME_VARIABLE: "x-access-token",
            variables.TOKEN_VARIABLE: token,
            **env,
        }

    def resuming(self, earlier, **restore):
        """Has this attempt restore the checkpoint of another, as the operator would."""
        self.checkpoints["restore"] = {
            "key": earlier.checkpoints["key"],
            "workspace": True,
            **dict.fromkeys(("isRequired", "hasInstruction", "skipsAgent"), False),
            **restore,
        }
        kept = earlier.result and earlier.result.checkpoint
        if kept and kept.commits and restore.get("workspace", True):
            self.env[variables.START_VARIABLE] = json.dumps(kept.commits._asdict())
        return self

    def start(self, action):
        return self._start("git", action, env=self.env)

    def set_up(self):
        """Runs the setup, between the download and the upload of its cache if there is NATS."""
        return self.start_setup().end_setup()

    def start_setup(self):
        (folder := self.root / "setup").mkdir()
        self.pod.env[setup.FOLDER_VARIABLE] = str(folder)
        self._move_cache("download")
        env = self.pod.env | {setup.SPEC_VARIABLE: str(self.root / "setup.json")}
        self.setup = self._start("setup", env=env)
        return self

    def end_setup(self, code=0):
        self.setup_log, _ = self.setup.communicate()
        assert self.setup.returncode == code and "Traceback" not in self.setup_log, self.setup_log
        self._move_cache("upload")
        return self

    def _move_cache(self, action):
        if self.nats and "cache" in json.loads((self.root / "setup.json").read_text()):
            env = self.env | {
                "NATS_URL": self.nats,
                setup.FOLDER_VARIABLE: str(self.root / "setup"),
            }
            env[setup.SPEC_VARIABLE] = str(self.root / "setup.json")
            process = self._start("cache", action, env=env)
            assert "Traceback" not in (log := process.communicate()[0]), log
            assert process.returncode == 0, log

    def _start(self, *arguments, env):
        return subprocess.Popen(
            [sys.executable, "-m", "jangar.runner", *arguments],
            cwd=self.workspace,
            env=env,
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

    def shell(self, script):
        """Runs a script in the workspace, with no runner, and returns what it printed."""
        done = subprocess.run(
            ["sh", "-ec", f"{_IDENTITY}\n{script}"],
            cwd=self.workspace,
            env={name: self.pod.env[name] for name in ("PATH", "HOME", "ROOT")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def start_agent(self, script, variables=None, **fields):
        """Starts the runner. Its agent is a shell script, or the command that a list gives."""
        command = script if isinstance(script, list) else shell(f"set -e; {_IDENTITY}\n{script}")
        if self.nats:
            self.pod.env |= {
                "NATS_URL": self.nats,
                CHECKPOINT_VARIABLE: json.dumps(self.checkpoints),
            }
        spec = {name: value for name, value in self._spec.items() if name != "command"}
        self.pod.start(command, variables=variables, **(spec | fields))
        return self

    def wait(self, **options):
        self.result = self.pod.wait(**options)
        return self.result

    def agent(self, script, **options):
        """Runs an agent that succeeds."""
        assert self.start_agent(script, **options).wait().succeeded, self.result.message
        return self

    def push(self):
        return Push(**json.loads(self.message(self.start("push"), 0)))

    def failure(self, action):
        return self.message(self.start(action), 1)

    def stored(self, key):
        return stored_object(self.nats, key, self.identity["namespace"])

    def patch(self):
        return self.stored(self.result.checkpoint.changes.key)


@pytest.fixture
def shop(git_server):
    return git_server.repository


@pytest.fixture
def attempt(tmp_path, shop):
    """Makes attempts on the repository `shop`. `git` has more fields of `spec.git`, or is False."""
    made = []

    def attempt(git=None, **options):
        fields = None if git is False else {"url": shop.url, **(git or {})}
        made.append(Attempt(tmp_path, fields, **options))
        return made[-1]

    yield attempt
    for each in made:
        each.pod.remove()
