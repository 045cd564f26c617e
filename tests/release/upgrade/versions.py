"""Two versions of Jangar in one virtualenv, and the proof of which one a process runs."""

import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

#: The commit of each release from which an upgrade must work. The test runs once for each.
RELEASES = {"0.1.0": "4313d814f4afe3d1b529675dc03cbfc0c52c1083"}
CHECKOUT = Path(__file__).resolve().parents[3]


class Versions:
    """A release and the checkout. `folder` must be one that pods can see."""

    def __init__(self, folder, commit):
        #: Has a file for each process, named by its pid, with the `package` that it imported.
        self.origins = folder / "origins"
        self.origins.mkdir(parents=True)
        shutil.copy(Path(__file__).with_name("startup") / "sitecustomize.py", folder)
        self.old = Version(export(commit, folder / "release"), folder, "old")
        self.new = Version(CHECKOUT, folder, "new")


class Version:
    """The commands of one source tree. Each starts a new Python, never a fork of the test's."""

    def __init__(self, tree, folder, name):
        self.package = tree / "operator" / "jangar"
        self.python_path = os.pathsep.join([str(folder), str(self.package.parent)])
        self._origins = folder / "origins"
        #: Holds the commands that the tree's package would install.
        self.programs = folder / f"{name}-programs"
        self.programs.mkdir()
        project = tomllib.loads((tree / "pyproject.toml").read_text())["project"]
        for command, entry_point in project["scripts"].items():
            self._write_program(command, *entry_point.split(":"))

    def check_process(self, pid):
        """Fails unless the process imported this version. Call it before the pid can be reused."""
        record = self._origins / str(pid)
        imported = record.read_text() if record.exists() else "nothing"
        assert imported == str(self.package), f"process {pid} imported {imported}"
        return True

    def start(self, command, *arguments, env, **streams):
        path = os.pathsep.join([str(self.programs), env["PATH"]])
        return subprocess.Popen(
            [self.programs / command, *arguments],
            env=env | {"PATH": path},
            stdin=subprocess.DEVNULL,
            text=True,
            **streams,
        )

    def run(self, command, *arguments, env):
        """Run a command to its end, and check that it imported this version."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with self.start(command, *arguments, env=env, **streams) as process:
            try:
                stdout, stderr = process.communicate(timeout=180)
            finally:
                process.kill()
        self.check_process(process.pid)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def _write_program(self, command, module, function):
        code = f"import sys; from {module} import {function}; sys.exit({function}())"
        program = self.programs / command
        program.write_text(
            "#!/bin/sh\n"
            f"export PYTHONPATH={shlex.quote(self.python_path)}\n"
            f'exec {shlex.join([sys.executable, "-P", "-c", code])} "$@"\n'
        )
        program.chmod(0o755)


def output_of(done):
    """What a command printed. Fails if the command did."""
    assert done.returncode == 0, (done.args, done.stderr)
    return done.stdout


def export(commit, folder):
    """Write a commit's package to a new folder, and return that folder."""
    archive = subprocess.run(
        ["git", "-C", CHECKOUT, "archive", commit, "operator", "pyproject.toml"],
        capture_output=True,
    )
    if archive.returncode:
        pytest.fail(
            f"The upgrade test needs commit {commit}, and git cannot read it in {CHECKOUT}: "
            f"{archive.stderr.decode().strip()}\n"
            f"In a shallow clone, run `git fetch --unshallow` or `git fetch origin {commit}`.",
            pytrace=False,
        )
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
