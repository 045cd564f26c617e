"""The tests that every runtime adapter passes, Jangar's own and those of plug-ins.

Subclass `AdapterContract` in a pytest module, and give it a fixture named `rig`. No pytest plug-in
is needed. Like the operator, the tests read a workload's status again only when its adapter asks
for that.
"""

import asyncio
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import AbstractAsyncContextManager, AbstractContextManager, asynccontextmanager
from functools import wraps
from typing import Any, Final, ParamSpec
from uuid import uuid4

from jangar.clock import SYSTEM_CLOCK
from jangar.kube.errors import KubeUnavailable
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.planning.planner import plan_run
from jangar.planning.references import ResourceLookup, ResourceT
from jangar.resources.agent import Agent
from jangar.resources.provider import AgentProvider
from jangar.resources.reasons import Reason, RetryPolicy, RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import FINAL_PHASES, Phase, RuntimeRef
from jangar.runtimes.plugins import OUTAGES
from jangar.runtimes.protocol import Host, RuntimeAdapter
from jangar.settings.runs import RunSettings

P = ParamSpec("P")

_RUNNING_OR_OVER: Final = (Phase.RUNNING, *FINAL_PHASES)


class Rig(ABC):
    """How the tests reach the runtime behind your adapter. Each method may block."""

    #: How long a workload may take to start or to end.
    patience_seconds: float = 90

    @abstractmethod
    def open(self, host: Host) -> AbstractAsyncContextManager[RuntimeAdapter]:
        """Open a new adapter that shares no memory with an earlier one, as after a restart."""

    @abstractmethod
    def plan(self) -> RunPlan:
        """Return the plan of a new run whose workload runs until `finish`. See `shell_plan`."""

    @abstractmethod
    def refused_plan(self) -> RunPlan:
        """Return the plan of a run that the adapter or its runtime will always refuse."""

    @abstractmethod
    def finish(self, plan: RunPlan, *, succeed: bool) -> None:
        """Make the workload end, now or as soon as it has started."""

    @abstractmethod
    def executions(self, plan: RunPlan) -> int:
        """Return how many times this attempt's work has started. Count it outside the adapter."""

    @abstractmethod
    def remove(self, ref: RuntimeRef) -> None:
        """Delete the workload without going through the adapter."""

    @abstractmethod
    def away(self) -> AbstractContextManager[object]:
        """Make the runtime refuse connections for the duration of the block."""

    @abstractmethod
    def silent(self) -> AbstractContextManager[object]:
        """Make the runtime hold back its answers during the block, and send them afterwards."""


def shell_plan(
    script: str,
    runtime: Mapping[str, object],
    *,
    name: str = "contract",
    namespace: str = "default",
    uid: str | None = None,
) -> RunPlan:
    """Return the plan of a run with this `spec.runtime`, whose agent is a shell script."""
    spec = {"agentRef": {"name": "shell"}, "implementation": {"inline": {"text": script}}}
    metadata = {"name": name, "namespace": namespace, "uid": uid or str(uuid4())}
    run = AgentRun.model_validate({"metadata": metadata, "spec": spec | {"runtime": runtime}})
    return plan_run(run, _ShellAgent(), RunSettings()).plan


class _ShellAgent(ResourceLookup):
    def find(self, kind: type[ResourceT], namespace: str, name: str) -> ResourceT | None:
        script = {"path": "task.sh", "content": "{{ implementation.text }}"}
        specs: dict[type, object] = {
            Agent: {"providerRef": {"name": name}},
            AgentProvider: {"binary": "sh", "argsTemplate": ["task.sh"], "inputFiles": [script]},
        }
        metadata = {"name": name, "namespace": namespace}
        return kind.model_validate({"metadata": metadata, "spec": specs[kind]})

    def find_all(self, kind: type[ResourceT], namespace: str) -> list[ResourceT]:
        return []


class _Leader:
    """Uses an adapter as the operator does during one period of leadership."""

    adapter: RuntimeAdapter

    def __init__(self, rig: Rig) -> None:
        self.holds_lease = True
        self._rig, self._loop = rig, asyncio.get_running_loop()
        self._woken: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    def wake(self, ref: RuntimeRef) -> None:
        self._loop.call_soon_threadsafe(self._woken[ref.run_uid].set)

    def check_lease(self) -> None:
        if not self.holds_lease:
            raise KubeUnavailable("this replica no longer holds the Lease")

    async def start(self, plan: RunPlan) -> RuntimeRef:
        """Submit the plan, and return once the work has started."""
        ref = await self.adapter.submit(plan)
        seen = await self.until(ref, _RUNNING_OR_OVER)
        assert seen.phase is Phase.RUNNING, f"the workload should be running: {seen}"
        assert seen.started_at, "timeouts count from started_at, so a running workload needs one"
        async with asyncio.timeout(self._rig.patience_seconds):
            while not self._rig.executions(plan):
                await asyncio.sleep(0.05)
        return ref

    async def finish(self, plan: RunPlan, ref: RuntimeRef, succeed: bool = True) -> RuntimeStatus:
        self._rig.finish(plan, succeed=succeed)
        return await self.until(ref, FINAL_PHASES)

    async def until(self, ref: RuntimeRef, phases: tuple[Phase, ...]) -> RuntimeStatus:
        woken, deadline = self._woken[ref.run_uid], self._loop.time() + self._rig.patience_seconds
        while (seen := await self.adapter.get_status(ref)).phase not in phases:
            left = deadline - self._loop.time()
            due = (seen.look_again_at - SYSTEM_CLOCK.now()) if seen.look_again_at else None
            try:
                async with asyncio.timeout(min(left, due.total_seconds() if due else left)):
                    await woken.wait()
            except TimeoutError:
                assert self._loop.time() < deadline, f"the adapter woke nobody after {seen}"
            woken.clear()
        return seen


@asynccontextmanager
async def _leadership(rig: Rig) -> AsyncIterator[_Leader]:
    leader = _Leader(rig)
    async with rig.open(Host(leader.wake, leader.check_lease)) as leader.adapter:
        yield leader


def _in_a_loop(test: Callable[P, Coroutine[Any, Any, None]]) -> Callable[P, None]:
    @wraps(test)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        asyncio.run(test(*args, **kwargs))

    return run


async def _outcome(call: Coroutine[Any, Any, object]) -> object:
    """Return the call's result, or None if it reports an outage."""
    try:
        return await call
    except OUTAGES:
        return None


def _expect(what: str, got: object, wanted: object) -> None:
    assert got == wanted, f"{what}: expected {wanted!r}, got {got!r}"


def _phase_and_reason(seen: RuntimeStatus) -> tuple[Phase, Reason]:
    return seen.phase, seen.cause.reason


_SUCCESS: Final = (Phase.SUCCEEDED, Reason.COMPLETED)
_NOT_FOUND: Final = (Phase.FAILED, Reason.NOT_FOUND)


class AdapterContract:
    @_in_a_loop
    async def test_submitting_twice_gives_one_execution(self, rig: Rig) -> None:
        plan = rig.plan()
        async with _leadership(rig) as old, _leadership(rig) as new:
            ref, again = await asyncio.gather(old.adapter.submit(plan), new.adapter.submit(plan))
            assert ref.uid, "submit should return a ref with a uid"
            _expect("the second submit's ref", again, ref)
            _expect("a submit while it runs", await new.start(plan), ref)
            _expect("the end", _phase_and_reason(await new.finish(plan, ref)), _SUCCESS)
        _expect("executions", rig.executions(plan), 1)

    @_in_a_loop
    async def test_ended_workload_is_not_started_again(self, rig: Rig) -> None:
        plan = rig.plan()
        async with _leadership(rig) as leader:
            ref = await leader.start(plan)
            ended = await leader.finish(plan, ref, succeed=False)
        _expect("the end", _phase_and_reason(ended), (Phase.FAILED, Reason.AGENT_FAILED))
        async with _leadership(rig) as leader:
            _expect("a late submit's ref", await leader.adapter.submit(plan), ref)
            _expect(
                "the status",
                _phase_and_reason(await leader.adapter.get_status(ref)),
                _phase_and_reason(ended),
            )
        _expect("executions", rig.executions(plan), 1)

    @_in_a_loop
    async def test_next_attempt_is_a_new_execution(self, rig: Rig) -> None:
        first = rig.plan()
        second = first.for_attempt(2)
        async with _leadership(rig) as leader:
            await leader.finish(first, await leader.start(first), succeed=False)
            ended = await leader.finish(second, await leader.start(second))
        _expect("the second attempt's end", _phase_and_reason(ended), _SUCCESS)
        _expect("executions", [rig.executions(first), rig.executions(second)], [1, 1])

    @_in_a_loop
    async def test_status_survives_a_restart(self, rig: Rig) -> None:
        watched, missed = rig.plan(), rig.plan()
        async with _leadership(rig) as leader:
            refs = [await leader.start(plan) for plan in (watched, missed)]
        rig.finish(missed, succeed=True)
        stored = [RuntimeRef.model_validate(ref.to_json()) for ref in refs]
        async with _leadership(rig) as leader:
            _expect("the phase", (await leader.adapter.get_status(stored[0])).phase, Phase.RUNNING)
            _expect("the end", _phase_and_reason(await leader.finish(watched, stored[0])), _SUCCESS)
            _expect(
                "an unseen end",
                _phase_and_reason(await leader.until(stored[1], FINAL_PHASES)),
                _SUCCESS,
            )

    @_in_a_loop
    async def test_cancelling_twice_stops_the_workload(self, rig: Rig) -> None:
        plan = rig.plan()
        async with _leadership(rig) as leader:
            ref = await leader.start(plan)
            await leader.adapter.cancel(ref)
            await leader.adapter.cancel(ref)
            ended = await leader.until(ref, FINAL_PHASES)
            assert ended.phase is not Phase.SUCCEEDED, f"a cancelled workload succeeded: {ended}"
            await leader.adapter.cancel(ref)

    @_in_a_loop
    async def test_cancel_finds_a_workload_whose_submit_was_never_saved(self, rig: Rig) -> None:
        plan = rig.plan()
        async with _leadership(rig) as leader:
            await leader.start(plan)
        async with _leadership(rig) as leader:
            _expect("the phase", (await leader.adapter.get_status(plan.ref)).phase, Phase.RUNNING)
            await leader.adapter.cancel(plan.ref)
            ended = await leader.until(plan.ref, FINAL_PHASES)
            assert ended.phase is not Phase.SUCCEEDED, f"a cancelled workload succeeded: {ended}"

    @_in_a_loop
    async def test_cancel_leaves_a_success_alone(self, rig: Rig) -> None:
        plan = rig.plan()
        async with _leadership(rig) as leader:
            ref = await leader.start(plan)
            await leader.finish(plan, ref)
            await leader.adapter.cancel(ref)
            _expect("the status", _phase_and_reason(await leader.adapter.get_status(ref)), _SUCCESS)

    @_in_a_loop
    async def test_vanished_workload_is_not_found(self, rig: Rig) -> None:
        plan = rig.plan()
        async with _leadership(rig) as leader:
            ref = await leader.start(plan)
        rig.remove(ref)
        async with _leadership(rig) as leader:
            _expect(
                "the status", _phase_and_reason(await leader.until(ref, FINAL_PHASES)), _NOT_FOUND
            )
            await leader.adapter.cancel(ref)
        _expect("executions", rig.executions(plan), 1)

    @_in_a_loop
    async def test_workload_that_was_never_submitted_is_not_found(self, rig: Rig) -> None:
        ref = rig.plan().ref
        async with _leadership(rig) as leader:
            _expect(
                "the status", _phase_and_reason(await leader.adapter.get_status(ref)), _NOT_FOUND
            )
            await leader.adapter.cancel(ref)

    @_in_a_loop
    async def test_replica_that_lost_the_lease_starts_nothing(self, rig: Rig) -> None:
        plan = rig.plan()
        async with _leadership(rig) as old, _leadership(rig) as new:
            old.holds_lease = False
            _expect("its submit", await _outcome(old.adapter.submit(plan)), None)
            _expect(
                "the status", _phase_and_reason(await new.adapter.get_status(plan.ref)), _NOT_FOUND
            )

    @_in_a_loop
    async def test_refusal_is_one_of_the_common_reasons(self, rig: Rig) -> None:
        async with _leadership(rig) as leader:
            try:
                await leader.adapter.submit(rig.refused_plan())
            except RunError as refusal:
                _expect(
                    "what follows the reason", refusal.cause.reason.retry_policy, RetryPolicy.FINAL
                )
            else:
                raise AssertionError("submit should have raised RunError")

    @_in_a_loop
    async def test_outage_is_no_failure(self, rig: Rig) -> None:
        running, delayed = rig.plan(), rig.plan()
        async with _leadership(rig) as leader:
            ref = await leader.start(running)
            with rig.away():
                seen, submitted = await asyncio.gather(
                    _outcome(leader.adapter.get_status(ref)),
                    _outcome(leader.adapter.submit(delayed)),
                )
            _expect("a submit in the outage", submitted, None)
            if isinstance(seen, RuntimeStatus):
                _expect("the phase in the outage", seen.phase, Phase.RUNNING)
            async with asyncio.timeout(rig.patience_seconds):
                while not await _outcome(leader.adapter.submit(delayed)):
                    await asyncio.sleep(0.2)
            for plan, each in ((running, ref), (delayed, await leader.start(delayed))):
                _expect("the end", _phase_and_reason(await leader.finish(plan, each)), _SUCCESS)
                _expect("executions", rig.executions(plan), 1)

    @_in_a_loop
    async def test_no_call_blocks_other_runs(self, rig: Rig) -> None:
        slow, other = rig.plan(), rig.plan()
        async with _leadership(rig) as leader:
            with rig.silent():
                waiting = asyncio.create_task(leader.adapter.submit(slow))
                # Only this event loop can end the block, so a call that blocks it gets no answer.
                await asyncio.wait([waiting], timeout=0.5)
                assert not waiting.done(), "submit held the event loop, or asked nothing"
            ref = await waiting
            ended = await leader.finish(other, await leader.start(other))
            _expect("the end of a run beside one that goes on", _phase_and_reason(ended), _SUCCESS)
            _expect("the end", _phase_and_reason(await leader.finish(slow, ref)), _SUCCESS)
