"""Runners and the operator's RPC server on real NATS, each with its own credentials.

A cache that the test fills stands for the cluster.
"""

import asyncio
import base64
import json
import subprocess
from contextlib import suppress
from itertools import count

import pytest

from jangar.comms.auth import rights
from jangar.comms.nats.connection import NatsOptions, connect, disconnect
from jangar.comms.nats.inbox import Inbox, Mail
from jangar.comms.nats.streams import ensure_stream
from jangar.controllers.registry import create_caches
from jangar.controllers.rpc.server import RpcServer
from jangar.kube import kinds
from jangar.kube.cluster import Cluster
from jangar.runner.tools.address import SOCKET_VARIABLE
from jangar.settings.messaging import MessagingSettings
from tests.support import manifests
from tests.support.credentials import issue
from tests.support.runner import AGENT_RUNNER, PATIENT, Pod, published, shell
from tests.support.waiting import await_eventually

#: An agent that leaves the calling of its tools to the test.
_IDLE_AGENT = f'echo "${SOCKET_VARIABLE}" > s; mv s socket; until [ -e go ]; do sleep 0.1; done'


class _Secrets(dict):
    async def get(self, kind, namespace, name):
        data = {"url": base64.b64encode(self[namespace, name].encode())}
        return {"metadata": {"namespace": namespace, "name": name}, "data": data}


class Run:
    def __init__(self, pod, inbox):
        self.pod, self.inbox = pod, inbox

    async def send(self, text, sender="alice"):
        await self.inbox.post(mail := Mail(sender=sender, text=text))
        return mail.id

    async def env(self):
        socket = self.pod.workspace / "socket"

        async def has_started():
            return socket.exists()

        await await_eventually(has_started)
        return {SOCKET_VARIABLE: socket.read_text().strip()}

    async def tool(self, *words, code=0):
        options = {"env": await self.env(), "capture_output": True, "text": True, "timeout": 120}
        done = await asyncio.to_thread(subprocess.run, [AGENT_RUNNER, *words], **options)
        assert done.returncode == code and "Traceback" not in done.stderr, done
        return done

    async def data(self, *words, **options):
        return json.loads((await self.tool(*words, "--json", **options)).stdout)

    async def end(self):
        self.pod.release()
        return await asyncio.to_thread(self.pod.wait)


class Runs:
    def __init__(self, server, client, folder):
        self.server, self.client, self.pods = server, client, []
        #: Whether the runs that start from now on may use the general channel.
        self.general = True
        self._folder, self._versions, self._secrets = folder, count(1), _Secrets()
        self.cluster = Cluster(self._secrets, create_caches())

    def memory(self, name, url, namespace="team"):
        self._secrets[namespace, name] = url
        self._put(kinds.MEMORY, manifests.memory(name, secret=name), namespace)

    def admit(self, name="fix", agent="coder", namespace="team", memory=None):
        """An AgentRun in flight that has no pod yet. Returns its inbox."""
        ref = {
            "type": "job",
            "namespace": namespace,
            "name": f"{name}-1",
            "runUid": "u",
            "attempt": 1,
        }
        status = {"runtimeRef": ref, "plan": {"hash": "h", "provider": "p", "memory": memory}}
        self._put(kinds.AGENT_RUN, manifests.run(name, agent=agent) | {"status": status}, namespace)
        return Inbox(self.client, {"namespace": namespace, "name": name, "uid": f"uid-{name}"})

    def start(self, name="fix", agent="coder", namespace="team", memory=None, command=None, **spec):
        inbox = self.admit(name, agent, namespace, memory)
        (folder := self._folder / str(len(self.pods))).mkdir()
        self.pods.append(pod := Pod(folder))
        run = {"namespace": namespace, "name": name, "uid": f"uid-{name}"}
        creds = folder / "creds"
        creds.write_text(issue(self.server, rights.of_attempt(run, general=self.general)))
        nats = {"NATS_URL": self.server.url, "NATS_CREDS": creds}
        pod.start(
            command or shell(_IDLE_AGENT),
            variables={**nats, "JANGAR_SENDER": f"{name}-1", **PATIENT},
            agentRun=run,
            **spec,
        )
        return Run(pod, inbox)

    async def published(self):
        server = self.server
        return await asyncio.to_thread(published, server.url, user_credentials=server.creds)

    def _put(self, kind, body, namespace):
        body["metadata"] |= {
            "namespace": namespace,
            "uid": f"uid-{body['metadata']['name']}",
            "resourceVersion": str(next(self._versions)),
            "creationTimestamp": "2026-01-01T00:00:00Z",
        }
        self.cluster.caches[kind].put(body)


@pytest.fixture
async def runs(locked_nats, tmp_path):
    url, creds = locked_nats.url, locked_nats.creds
    client = await connect(NatsOptions(url, creds), name="test")
    await ensure_stream(client.jetstream())
    runs = Runs(locked_nats, client, tmp_path)
    settings = MessagingSettings(nats_url=url, nats_creds=creds)
    server = asyncio.create_task(RpcServer(runs.cluster, settings).run())

    async def server_answers():
        with suppress(Exception):
            return await client.request("jangar.inbound.team.test", b"{}")

    await await_eventually(server_answers)
    yield runs
    for pod in runs.pods:
        pod.remove()
    server.cancel()
    await asyncio.wait([server])
    await disconnect(client)
