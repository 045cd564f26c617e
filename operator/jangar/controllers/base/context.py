"""What the controllers share while this replica is the leader."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar, cast

from jangar.clock import Clock
from jangar.controllers.base.metrics import ControllerMetrics
from jangar.kube.cluster import Cluster
from jangar.kube.events import Recorder
from jangar.settings.operator import OperatorSettings
from jangar.sources.texts.threads import TextThreads
from jangar.supervisor import Service
from jangar.transcripts.service import Transcripts

T = TypeVar("T")


@dataclass(frozen=True)
class Context:
    #: Its writes fail as soon as the Lease is lost.
    cluster: Cluster
    settings: OperatorSettings
    transcripts: Transcripts
    metrics: ControllerMetrics
    events: Recorder
    clock: Clock
    #: Background work, by name. Add to it while a controller is being built.
    services: dict[str, Service] = field(default_factory=dict)
    #: It is unwound when leadership ends, after the services have stopped.
    cleanup: AsyncExitStack = field(default_factory=AsyncExitStack)
    texts: TextThreads = field(default_factory=TextThreads)
    _shared: dict[object, Any] = field(default_factory=dict)

    def shared(self, factory: Callable[[Self], T]) -> T:
        """Return the one object that `factory` makes, which is built when it is first asked for."""
        if factory not in self._shared:
            self._shared[factory] = factory(self)
        return cast(T, self._shared[factory])
