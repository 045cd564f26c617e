"""The base of the controllers whose work begins when a run has finished."""

from abc import abstractmethod
from collections.abc import Mapping

from jangar.controllers.base.controller import Controller
from jangar.kube.cache import Listener
from jangar.kube.kinds import AGENT_RUN, Json, Kind


class FinishedRunController(Controller):
    async def start(self) -> None:
        """Queue the runs that are at rest, because a new leader's listeners see only the others."""
        for key in self.cluster.caches[AGENT_RUN].at_rest():
            self.queue.add(key)

    def watches(self) -> Mapping[Kind, Listener]:
        return {AGENT_RUN: self._on_run}

    @abstractmethod
    def _on_run(self, old: Json | None, new: Json | None) -> None:
        """Queue the run if this change gives the controller work."""
