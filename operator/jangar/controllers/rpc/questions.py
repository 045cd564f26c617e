"""Records in a run's status that its agent has asked a person, or has been answered."""

from collections.abc import Callable
from contextlib import suppress
from typing import Final

from jangar.errors import JangarError
from jangar.kube.cluster import Cluster
from jangar.kube.errors import Conflict
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Progress

_TRIES: Final = 10


async def update_attempt(
    cluster: Cluster, run: AgentRun | None, attempt: str, change: Callable[[Progress], object]
) -> None:
    """Change the part of the status that belongs to an attempt in flight, by compare-and-swap."""
    for _ in range(_TRIES):
        if not (run and attempt in run.status.claimed):
            raise JangarError("only an attempt in flight can do this")
        change(
            next(p for p in run.status.parts() if p.runtime_ref and p.runtime_ref.name == attempt)
        )
        with suppress(Conflict):
            await cluster.write_status(AGENT_RUN, run.metadata, run.status.to_json())
            return
        run = cluster.run_with_uid(run.namespace, run.uid)
    raise JangarError("the run's status keeps changing: try again")
