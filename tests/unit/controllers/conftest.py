"""A leader whose controllers are called one reconcile at a time, with a fake clock."""

import copy
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
from prometheus_client import CollectorRegistry

from jangar.controllers.base.context import Context
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.controllers.leadership import watching
from jangar.controllers.registry import CONTROLLERS, create_caches
from jangar.controllers.runs import controller as run_controller
from jangar.kube import kinds
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.planning.observation import RuntimeStatus
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase
from jangar.settings.operator import OperatorSettings
from tests.support import manifests
from tests.support.clock import FakeClock
from tests.support.memory_kube import MemoryKube

NAMESPACE = "default"
KINDS = {kind.name: kind for kind in vars(kinds).values() if isinstance(kind, kinds.Kind)}


class ScriptedRuntime:
    """Reports whatever `status` a test sets, and remembers what it was asked to do."""

    def __init__(self):
        self.submitted, self.cancelled = [], []
        self.status = RuntimeStatus(Phase.PENDING, Cause(Reason.SUBMITTED, "submitted"))
        self.error = None

    async def submit(self, plan):
        self._raise_if_told()
        self.submitted.append(plan)
        return plan.ref.model_copy(update={"uid": f"workload-{len(self.submitted)}"})

    async def get_status(self, ref):
        self._raise_if_told()
        return self.status

    async def cancel(self, ref):
        self._raise_if_told()
        self.cancelled.append(ref.name)

    def _raise_if_told(self):
        if self.error:
            raise self.error


class Leader:
    def __init__(self, stack, runtime, settings):
        self.clock, self.runtime, self.events = FakeClock(), runtime, []
        caches = create_caches()
        self.kube = MemoryKube(caches, self.clock)
        self._stack, self._cluster = stack, Cluster(self.kube, caches)
        self._settings = OperatorSettings(**settings)
        self.controllers = {}
        self.transcripts = SimpleNamespace(broker=SimpleNamespace(artifacts=None))

    async def take_over(self):
        """Build all controllers anew, as a replica does when it gets the Lease."""
        await self._stack.aclose()
        recorder = SimpleNamespace(record=lambda _, reason, *a, **k: self.events.append(reason))
        metrics = ControllerMetrics(CollectorRegistry())
        context = Context(
            *(self._cluster, self._settings, self.transcripts, metrics, recorder, self.clock),
            cleanup=self._stack,
        )
        self.controllers = {controller.name: controller(context) for controller in CONTROLLERS}
        for controller in self.controllers.values():
            await controller.start()
            self._stack.enter_context(watching(controller))

    async def create(self, *bodies):
        for body in bodies:
            await self.kube.create(KINDS[body["kind"]], NAMESPACE, body)

    async def create_agent(self, **spec):
        await self.create(manifests.provider(), manifests.agent(**spec))

    async def patch(self, kind, name, **changes):
        await self.kube.patch(KINDS[kind], NAMESPACE, name, changes)

    async def delete(self, kind, name):
        await self.kube.delete(KINDS[kind], NAMESPACE, name)

    def dump(self, kind, name):
        """Return what a backup has of an object."""
        body = copy.deepcopy(self.get(kind, name))
        return {"kind": kind, "metadata": body["metadata"], "spec": body["spec"]}

    async def restore(self, *dumps):
        """Lose each object, and create it again from its dump a minute later."""
        self.clock.advance(minutes=1)
        for dump in dumps:
            kind, name = dump["kind"], dump["metadata"]["name"]
            if self.get(kind, name):
                await self.patch(kind, name, metadata={"finalizers": None})
                await self.delete(kind, name)
            await self.create(dump)

    def get(self, kind, name):
        return self.kube.objects.get((KINDS[kind], NAMESPACE, name))

    def status(self, kind="AgentRun", name="run"):
        return self.get(kind, name)["status"]

    def ready(self, kind, name):
        [ready] = (
            each for each in self.status(kind, name)["conditions"] if each["type"] == "Ready"
        )
        return ready["status"], ready["reason"], ready["message"]

    async def reconcile(self, queue="agentruns", name="run"):
        """Reconcile until nothing more is written, as the watch on each write would bring about."""
        for _ in range(10):
            writes = len(self.kube.writes)
            outcome = await self.controllers[queue].process(Key(NAMESPACE, name))
            if len(self.kube.writes) == writes:
                return outcome
        raise AssertionError(f"it does not settle: {self.kube.writes[-5:]}")

    def record_queueing(self):
        """Return a set that gets the queue and the name of each key that is queued from now on."""
        queued = set()
        for name, controller in self.controllers.items():
            controller.queue.add = lambda key, queue=name: queued.add((queue, key.name))
        return queued


@pytest.fixture
async def lead(monkeypatch):
    """Call it with the operator's settings."""
    runtime = ScriptedRuntime()
    monkeypatch.setattr(run_controller, "runtime_adapters", lambda _: {"job": runtime})
    async with AsyncExitStack() as stack:

        async def start(**settings):
            leader = Leader(stack, runtime, settings)
            await leader.take_over()
            return leader

        yield start


@pytest.fixture
async def leader(lead):
    return await lead()
