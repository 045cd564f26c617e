"""`agent-runner` as a real subprocess, with the folders and variables that a pod gives it."""

import asyncio
import json
import os
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import nats
import psutil
import pytest
from nats.js.errors import NotFoundError

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.contracts import podlog
from jangar.comms.contracts.result import RunResult, with_overflow
from jangar.comms.message import Message
from jangar.comms.nats.streams import STREAM
from tests.support.waiting import eventually

AGENT_RUNNER = Path(sys.executable).with_name("agent-runner")
RUN = {"name": "fix", "uid": "uid-1", "namespace": "team"}
SENDER = "fix-1"
#: For a run whose messages must all arrive, however busy the machine is.
PATIENT = {"JANGAR_NATS_WAIT_SECONDS": "120"}


def python(script):
    """The command of an agent that is a Python script."""
    prelude = (
        "import json, os, signal, sys, time\n"
        "def wait_for(name):\n"
        "    while not os.path.exists(name): time.sleep(0.01)\n"
    )
    return [sys.executable, "-ISu", "-c", prelude + textwrap.dedent(script)]


def shell(script):
    return ["sh", "-c", script]


class Pod:
    def __init__(self, folder):
        self.folder = folder
        self.workspace, self.home, self.state = (folder / n for n in ("workspace", "home", "state"))
        for each in (self.workspace, self.home, self.state):
            each.mkdir()
        self.termination_log = folder / "termination-log"
        self.env = {
            "PATH": os.defpath,
            "HOME": str(self.home),
            "AGENT_RUN_SPEC": str(folder / "run.json"),
            "JANGAR_STATE_DIR": str(self.state),
            "JANGAR_TERMINATION_LOG": str(self.termination_log),
            "JANGAR_SENDER": SENDER,
            "AGENT_ID": "coder",
        }
        self.process = None

    def start(self, command, *, variables=None, under=(), **fields):
        """`variables` are the container's, and `fields` the spec's."""
        spec = {"agentRun": RUN, "implementation": {"text": "Do it."}, "command": command} | fields
        (self.folder / "run.json").write_text(json.dumps(spec))
        self.env |= {name: str(value) for name, value in (variables or {}).items()}
        return self.spawn(under=under)

    def spawn(self, *arguments, under=()):
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                [*under, AGENT_RUNNER, *arguments],
                cwd=self.workspace,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return self

    def run(self, command, **options):
        return self.start(command, **options).wait()

    def wait(self, container_code=None):
        """The result, as the operator reads it. Its exit code is the container's, unless given."""
        code = self.process.wait(240)
        message = self.termination_log.read_bytes()
        assert len(message) <= 4096
        result = with_overflow(RunResult.parse(message), self.log)
        assert code == (result.exit_code if container_code is None else container_code)
        assert b"Traceback" not in self.log
        return result

    def release(self, name="go"):
        """Lets an agent that is in `wait_for(name)` go on."""
        (self.workspace / name).touch()

    def wait_until_logged(self, text):
        eventually(lambda: text.encode() in self.log)

    def dlq(self, *arguments, **variables):
        return subprocess.run(
            [AGENT_RUNNER, "dlq", *arguments],
            env=self.env | variables,
            capture_output=True,
            text=True,
            timeout=120,
        )

    @property
    def log(self):
        return (self.folder / "log").read_bytes()

    @property
    def messages(self):
        return list(podlog.read_messages(self.log))

    @property
    def said(self):
        """The content of the messages between the task and the closing status."""
        return [message.content for message in self.messages[1:] if not message.is_final]

    def survivors(self):
        """The live processes that this pod started, known by their working folder."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.cwd() == str(self.workspace):
                    found.append(process)
        return found

    def remove(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        for process in self.survivors():
            with suppress(psutil.Error):
                process.kill()


@pytest.fixture
def pod(tmp_path):
    pod = Pod(tmp_path)
    yield pod
    pod.remove()


def with_nats(url, action, **options):
    """The outcome of `await action(client)`."""

    async def connected():
        client = await nats.connect(url.split(","), max_reconnect_attempts=3, **options)
        try:
            return await action(client)
        finally:
            await client.close()

    return asyncio.run(connected())


def stream_entries(url, **options):
    """All that the stream of conversations holds, in its order."""

    async def read(client):
        js = client.jetstream(timeout=30)
        try:
            count = (await js.stream_info(STREAM)).state.messages
        except NotFoundError:
            return []
        entries = await js.subscribe(">", stream=STREAM, ordered_consumer=True)
        return [await entries.next_msg(timeout=60) for _ in range(count)]

    return with_nats(url, read, **options)


def published(url, **options):
    return [Message.decode(entry.data) for entry in stream_entries(url, **options)]


def stored_object(url, key, namespace=RUN["namespace"], **options):
    return with_nats(
        url, lambda client: JetStreamArtifactStore(client).get(namespace, key), **options
    )


def in_namespaces(*kinds):
    """What goes before a command to give it namespaces of its own, as a container has."""
    words = ["unshare", "--user", "--map-root-user", *kinds]
    if subprocess.run([*shell('"$@" true'), "sh", *words], capture_output=True).returncode:
        pytest.skip("this system gives no namespaces to an ordinary user")
    return words
