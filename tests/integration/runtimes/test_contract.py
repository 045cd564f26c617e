"""Every adapter passes the published contract, against its real runtime."""

import asyncio
import threading
from contextlib import asynccontextmanager, contextmanager, suppress
from uuid import uuid4

import pytest
from aiohttp import web

from jangar.clock import SYSTEM_CLOCK
from jangar.controllers.base.nats_access import NatsAccess
from jangar.controllers.registry import create_caches
from jangar.dev.parts.nats import NatsServer
from jangar.kube.client import KubeClient
from jangar.kube.cluster import Cluster
from jangar.kube.errors import KubeError
from jangar.kube.kinds import AGENT_RUN, JOB, POD
from jangar.planning.plan import RUN_UID_LABEL
from jangar.resources.runs.status import RuntimeRef
from jangar.runtimes.contract import AdapterContract, Rig, shell_plan
from jangar.runtimes.custom.adapter import CustomRuntime
from jangar.runtimes.job.adapter import JobRuntime
from jangar.runtimes.plugins import Plugins
from jangar.runtimes.temporal import connection
from jangar.runtimes.temporal.adapter import TemporalRuntime, workflow_id
from jangar.settings.operator import OperatorSettings
from jangar.settings.remote import RemoteSettings
from jangar.settings.runs import RunSettings
from jangar.web.callbacks import add_callbacks
from tests.support import manifests
from tests.support.api_proxy import ApiProxy
from tests.support.runner import with_nats
from tests.support.runtimes import example_bucket_worker, example_service, example_worker
from tests.support.tcp_proxy import TcpProxy
from tests.support.waiting import eventually


class ShellRig(Rig):
    """Each agent notes its start in a folder, and waits there for its exit code."""

    team = line = None

    def __init__(self, folder, runtime, refused):
        self._folder, self._runtime, self._refused = folder, runtime, refused

    def __enter__(self):
        return self

    def __exit__(self, *_):
        (self._folder / "over").touch()

    def plan(self, runtime=None):
        script = f"""
            cd '{self._folder}'; attempt=$WORKFLOW_UID-$JANGAR_ATTEMPT
            echo >> $attempt.starts
            until [ -s $attempt.code -o -e over ]; do sleep 0.1; done
            exit $(cat $attempt.code)
        """
        identity = {}
        if self.team:  # What has no owner is collected as garbage.
            run = self.team.create(manifests.run(f"run-{uuid4().hex[:8]}"))["metadata"]
            identity = {key: run[key] for key in ("name", "namespace", "uid")}
        return shell_plan(script, runtime or self._runtime, **identity)

    def refused_plan(self):
        return self.plan(self._refused)

    def finish(self, plan, *, succeed):
        (self._folder / f"{plan.uid}-{plan.attempt}.code").write_text("0" if succeed else "3")

    def executions(self, plan):
        starts = self._folder / f"{plan.uid}-{plan.attempt}.starts"
        return len(starts.read_text()) if starts.exists() else 0

    def away(self):
        return self.line.cut()

    def silent(self):
        return self.line.silent()


@asynccontextmanager
async def watching(cluster, namespace, host, *kinds):
    """As the operator does: keep the caches, and wake the run of whatever changes."""

    async def watch(kind):
        cache = cluster.caches[kind]
        while True:
            with suppress(KubeError):
                items, version = await cluster.kube.snapshot(kind, namespace)
                cache.replace(namespace, items, version)
                async for change, body in cluster.kube.watch(kind, namespace, version):
                    (cache.remove if change == "DELETED" else cache.put)(body)
            await asyncio.sleep(0.1)

    def wake(old, new):
        metadata = (new or old)["metadata"]
        uid = metadata.get("labels", {}).get(RUN_UID_LABEL, metadata["uid"])
        host.wake(RuntimeRef(type="", namespace=namespace, name="", run_uid=uid))

    for kind in kinds:
        cluster.caches[kind].listeners.append(wake)
    tasks = [asyncio.create_task(watch(kind)) for kind in kinds]
    try:
        while not all(cluster.caches[kind].is_listed(namespace) for kind in kinds):
            await asyncio.sleep(0.01)
        yield
    finally:
        for task in tasks:
            task.cancel()


@asynccontextmanager
async def closing(adapter):
    try:
        yield adapter
    finally:
        await adapter.close()


class JobRig(ShellRig):
    def __init__(self, team, proxy):
        refused = {"config": {"nodeSelector": {"not a label": "x"}}}
        super().__init__(team.folder, {"type": "job"}, refused)
        self.team, self._proxy = team, proxy

    def __exit__(self, *_):
        super().__exit__()
        for job in self.team.list("Job"):
            self.team.patch("Job", job["metadata"]["name"], metadata={"finalizers": None})

    @asynccontextmanager
    async def open(self, host):
        kubeconfig = self._proxy.kubeconfig(self.team.stack.operator_kubeconfig)
        async with KubeClient.connect(kubeconfig=kubeconfig) as kube:
            cluster = Cluster(kube.fenced(host.check_lease), create_caches())
            async with watching(cluster, self.team.namespace, host, JOB, POD):
                no_nats = NatsAccess(OperatorSettings(), SYSTEM_CLOCK)
                yield JobRuntime(cluster, RunSettings(), no_nats, SYSTEM_CLOCK)

    def plan(self, runtime=None):
        plan = super().plan(runtime)
        self.team.create(plan.to_config_map())
        return plan

    def remove(self, ref):
        self.team.patch("Job", ref.name, metadata={"finalizers": None})
        self.team.delete("Job", ref.name)

    def away(self):
        return self._answering(lambda request: 503)

    @contextmanager
    def silent(self):
        over = threading.Event()
        with self._answering(lambda request: not over.wait(60) and 504):
            try:
                yield
            finally:
                over.set()

    @contextmanager
    def _answering(self, refuse):
        self._proxy.refuse = refuse
        try:
            yield
        finally:
            self._proxy.refuse = lambda request: None


class TestJob(AdapterContract):
    @pytest.fixture
    def rig(self, unwatched_team):
        with ApiProxy(unwatched_team.stack) as proxy, JobRig(unwatched_team, proxy) as rig:
            yield rig


class TemporalRig(ShellRig):
    def __init__(self, folder, temporal, line):
        allowed, refused = (
            {"type": "temporal", "config": {"taskQueue": "agents", "workflowType": "RunAgent"} | x}
            for x in ({}, {"namespace": "unheard-of"})
        )
        super().__init__(folder, allowed, refused)
        self._temporal, self.line = temporal, line

    def open(self, host):
        settings = RemoteSettings(temporal_address=self.line.address, temporal_queues="*:*/agents")
        return closing(TemporalRuntime(settings, host))

    def remove(self, ref):
        self._temporal.workflow("delete", workflow_id(ref))
        eventually(lambda: not self._temporal.state_of(workflow_id(ref)), timeout=120)

    @contextmanager
    def away(self):
        with super().away(), pytest.MonkeyPatch.context() as patch:
            patch.setattr(connection, "CALL_SECONDS", 1)  # The SDK would try for ten seconds.
            yield


class TestTemporal(AdapterContract):
    @pytest.fixture(scope="class")
    @classmethod
    def worker(cls, far_side, temporal):
        with example_worker(far_side, temporal):
            yield

    @pytest.fixture
    def rig(self, tmp_path, temporal, worker):
        with TcpProxy(temporal.port) as line, TemporalRig(tmp_path, temporal, line) as rig:
            yield rig


class CustomRig(ShellRig):
    def __init__(self, team, service, line):
        url = f"http://{line.address}/runs"
        allowed, refused = ({"type": "custom", "config": {"endpoint": x}} for x in (url, url + "2"))
        super().__init__(team.folder, allowed, refused)
        self.team, self.line = team, line
        self._port = service.folder.port("callbacks")
        self._settings = RemoteSettings(
            custom_endpoints=[{"url": url, "tokenFile": service.token_file}],
            callback_url=f"http://127.0.0.1:{self._port}",
        )

    @asynccontextmanager
    async def open(self, host):
        async with KubeClient.connect(kubeconfig=self.team.stack.operator_kubeconfig) as kube:
            cluster = Cluster(kube, create_caches())
            runner = web.AppRunner(add_callbacks(web.Application(), cluster), shutdown_timeout=0.1)
            await runner.setup()
            await web.TCPSite(runner, "127.0.0.1", self._port, reuse_port=True).start()
            try:
                async with (
                    watching(cluster, self.team.namespace, host, AGENT_RUN),
                    closing(
                        CustomRuntime(kube.fenced(host.check_lease), self._settings, host)
                    ) as it,
                ):
                    yield it
            finally:
                await runner.cleanup()

    def remove(self, ref):
        self.team.delete("Secret", ref.name)


class TestCustom(AdapterContract):
    @pytest.fixture(scope="class")
    @classmethod
    def service(cls, far_side):
        with example_service(far_side) as service:
            yield service

    @pytest.fixture
    def rig(self, unwatched_team, service):
        with TcpProxy(service.port) as line, CustomRig(unwatched_team, service, line) as rig:
            yield rig


class BucketRig(ShellRig):
    def __init__(self, folder, nats, line):
        allowed, refused = (
            {"type": "custom", "config": {"adapter": "bucket", key: "default"}}
            for key in ("pool", "poll")
        )
        super().__init__(folder, allowed, refused)
        self._nats, self.line = nats, line

    def open(self, host):
        return closing(Plugins(host))

    def remove(self, ref):
        async def purge(client):
            await (await client.jetstream().key_value("example-runs")).purge(f"{ref.name}.task")

        thread = threading.Thread(target=with_nats, args=(self._nats.url, purge))
        thread.start()
        thread.join()


class TestExamplePlugin(AdapterContract):
    @pytest.fixture(scope="class")
    @classmethod
    def nats(cls, far_side, installed_plugin):
        with (
            NatsServer(far_side) as nats,
            example_bucket_worker(far_side, installed_plugin, BUCKET_NATS_URL=nats.url),
        ):
            yield nats

    @pytest.fixture
    def rig(self, tmp_path, monkeypatch, installed_plugin, nats):
        with TcpProxy(nats.port) as line, BucketRig(tmp_path, nats, line) as rig:
            monkeypatch.syspath_prepend(installed_plugin)
            monkeypatch.setenv("BUCKET_NATS_URL", f"nats://{line.address}")
            yield rig
