"""The far side of each runtime: the real Temporal server, and the examples as they are shipped."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from jangar.dev.cleanup_process import guarded
from jangar.dev.folder import LOOPBACK
from jangar.dev.parts.base import Part
from tests.support.programs import program_or_skip

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples/runtimes"
UV = shutil.which("uv", path=os.pathsep.join([str(ROOT / ".tools/bin"), *os.get_exec_path()]))


class TemporalServer(Part):
    def __init__(self, folder):
        super().__init__(folder, "temporal")
        self._program = program_or_skip("temporal")
        self.port = folder.port(self.name)
        self.address = f"{LOOPBACK}:{self.port}"

    def command(self):
        state = self.folder.data(self.name) / "temporal.db"
        flags = f"--ip={LOOPBACK}", f"--port={self.port}", f"--db-filename={state}"
        return [self._program, "server", "start-dev", "--headless", *flags]

    def environment(self):
        return {"TEMPORAL_VERSION_CHECK_DISABLED": "1"}  # It would ask its maker for news.

    def is_ready(self):
        return _listens(self.port) and not self._cli("workflow", "count").returncode

    def workflow(self, verb, workflow_id, *flags):
        """`temporal workflow VERB`. Returns what it prints as JSON, or None if it fails."""
        done = self._cli("workflow", verb, f"--workflow-id={workflow_id}", "--output=json", *flags)
        return None if done.returncode else json.loads(done.stdout) if "{" in done.stdout else {}

    def state_of(self, workflow_id):
        """Such as RUNNING or TERMINATED. None if there is no such workflow."""
        about = self.workflow("describe", workflow_id)
        status = about and about["workflowExecutionInfo"]["status"]
        return status and status.removeprefix("WORKFLOW_EXECUTION_STATUS_")

    def _cli(self, *arguments):
        command = [self._program, *arguments, f"--address={self.address}"]
        env = {"HOME": str(self.folder.data("home"))}
        return subprocess.run(
            command, env=env, input="y\n", capture_output=True, text=True, timeout=60
        )


class Example(Part):
    """A Python program, which is ready once it has said `ready`."""

    def __init__(self, folder, name, arguments, ready, **variables):
        super().__init__(folder, name)
        self._arguments, self._ready, self._variables = arguments, ready, variables

    def command(self):
        self.log.write_text("")
        return [sys.executable, "-u", *self._arguments]

    def environment(self):
        return {"PYTHONDONTWRITEBYTECODE": "1", **self._variables}

    def is_ready(self):
        return self._ready in self.log.read_text()


def example_worker(folder, temporal, task_queue="agents", **variables):
    arguments = [EXAMPLES / "temporal/worker.py", f"--address={temporal.address}"]
    arguments.append(f"--task-queue={task_queue}")
    return Example(folder, "worker", arguments, "Waiting for runs", **variables)


def example_service(folder, **variables):
    data, port = folder.data("service"), folder.port("service")
    (data / "token").write_text("the-services-token\n")
    arguments = [EXAMPLES / "custom/service.py", f"--port={port}", f"--state={data / 'keys.db'}"]
    arguments.append(f"--token-file={data / 'token'}")
    service = Example(folder, "service", arguments, "Running on", **variables)
    service.port, service.token_file = port, data / "token"
    return service


def example_bucket_worker(folder, installed, **variables):
    arguments = ["-m", "jangar_bucket.worker", "default"]
    ready = "Waiting for runs"
    return Example(folder, "bucket", arguments, ready, PYTHONPATH=str(installed), **variables)


def declare_plugins(folder, **sources):
    """Lay out a package in `folder` whose module NAME has the factory `make` of plug-in NAME."""
    (info := folder / "odd_plugins-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: odd-plugins\nVersion: 1\n")
    entries = "".join(f"{name} = plugin_{name}:make\n" for name in sources)
    (info / "entry_points.txt").write_text(f"[jangar.runtimes]\n{entries}")
    for name, source in sources.items():
        (folder / f"plugin_{name}.py").write_text(source)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@pytest.fixture(scope="module")
def far_side(tmp_path_factory):
    """A folder for servers and workers, none of which outlives the module."""
    with guarded(tmp_path_factory.mktemp("far-side")) as folder:
        yield folder


@pytest.fixture(scope="module")
def temporal(far_side):
    return TemporalServer(far_side).start()


@pytest.fixture(scope="session")
def installed_plugin(tmp_path_factory):
    """A folder for the module path, into which the example plug-in is built and installed."""
    target = tmp_path_factory.mktemp("plug-in")
    command = [UV, "pip", "install", f"--python={sys.executable}", f"--target={target}"]
    done = subprocess.run(
        [*command, "--no-deps", EXAMPLES / "plug-in"],
        env={"UV_SYSTEM_CERTS": "1", **os.environ},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return target
