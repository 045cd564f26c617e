"""The interface of a runtime adapter, and the callbacks that the operator gives it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from jangar.errors import Unavailable
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.runs.status import RuntimeRef


class RuntimeAdapter(Protocol):
    """Starts, reports on and cancels workloads.

    Every call must be idempotent, even if another replica repeats it. To refuse a run, raise a
    `RunError` with one of the common reasons. After an `Outage` the call is retried later.
    `get_status` and `cancel` may get a `ref` with no `uid`, if the attempt's submit was interrupted
    or never began.
    """

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        """Make sure that the workload `plan.ref` exists, and return the ref with its `uid` set."""
        ...

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        """Return the workload's status. A missing workload has failed with `NotFound`."""
        ...

    async def cancel(self, ref: RuntimeRef) -> None:
        """Tell the workload to stop, or keep it from starting. Leave a finished one as it is."""
        ...


class Outage(Unavailable, ConnectionError):
    """The runtime is unavailable, so the workload's state is unknown.

    The run's status shows the message.
    """


@dataclass(frozen=True)
class Host:
    """The callbacks that the operator gives an adapter, valid while the replica is the leader."""

    #: Asks the operator to call `get_status` for this workload soon.
    wake: Callable[[RuntimeRef], None]
    #: Raises once this replica is no longer the leader. Call it just before starting a workload.
    check_lease: Callable[[], None]
