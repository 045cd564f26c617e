"""What the controller asks of a runtime, and what it offers in return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from jangar.errors import Unavailable
from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.runs.status import RuntimeRef


class RuntimeAdapter(Protocol):
    """Every call may be repeated, also by another replica, with no further effect.

    A refusal is a `RunError` with one of the common reasons. After an `Outage` the call is made
    again later. `get_status` and `cancel` may get a `ref` with no `uid`, of an attempt whose
    submit was cut short or never began.
    """

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        """Make sure that the workload `plan.ref` exists, and return that with its `uid` set."""
        ...

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        """Where the workload stands. One that does not exist has failed with `NotFound`."""
        ...

    async def cancel(self, ref: RuntimeRef) -> None:
        """Tell the workload to stop, or keep it from starting. One that has ended stays so."""
        ...


class Outage(Unavailable, ConnectionError):
    """The runtime is away, which says nothing of the workload. The run's status shows the text."""


@dataclass(frozen=True)
class Host:
    """What the operator gives an adapter, for one term as the leader."""

    #: Have `get_status` called soon for this workload.
    wake: Callable[[RuntimeRef], None]
    #: Raises once this replica no longer leads. Call it just before starting a workload.
    check_lease: Callable[[], None]
