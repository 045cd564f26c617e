"""Lets a runtime, or a freed slot, ask for a run to be reconciled."""

from collections.abc import Callable

from jangar.controllers.base.context import Context
from jangar.kube.cache import Key
from jangar.kube.indexes import BY_UID
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.runs.status import RuntimeRef


class RunWaker:
    """It is built before the AgentRun controller, whose parts need it, and is connected later."""

    def __init__(self, context: Context) -> None:
        self._runs = context.cluster.caches[AGENT_RUN]
        self.enqueue: Callable[[Key], None] = lambda _: None

    def wake_run(self, namespace: str, uid: str) -> None:
        for key in self._runs.find_keys(BY_UID, namespace, uid):
            self.enqueue(key)

    def wake(self, ref: RuntimeRef) -> None:
        self.wake_run(ref.namespace, ref.run_uid)
