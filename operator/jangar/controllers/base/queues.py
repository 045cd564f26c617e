"""The work queues of one term as the leader."""

from collections.abc import Awaitable, Callable

from jangar.controllers.base.metrics import ControllerMetrics
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT_RUN, Kind
from jangar.kube.workqueue import Outcome, WorkQueue
from jangar.resources.runs.status import RuntimeRef


class Queues:
    #: Of what is done once a run has ended.
    retention: WorkQueue
    summaries: WorkQueue

    def __init__(self, cluster: Cluster, metrics: ControllerMetrics) -> None:
        self._cluster, self._metrics = cluster, metrics
        self.all: list[WorkQueue] = []
        #: The queue that reconciles each kind.
        self.of: dict[Kind, WorkQueue] = {}

    def new(
        self, name: str, reconcile: Callable[[Key], Awaitable[Outcome]], workers: int = 16
    ) -> WorkQueue:
        async def timed(key: Key) -> Outcome:
            with self._metrics.reconcile_seconds.labels(name).time():
                return await reconcile(key)

        self.all.append(queue := WorkQueue(name, timed, workers))
        return queue

    def add(self, kind: Kind, key: Key) -> None:
        if not self._cluster.caches[kind].is_at_rest(key):
            self.of[kind].add(key)

    def wake(self, kind: Kind, namespace: str, entry: str) -> None:
        """Queue each object that the kind's index files under `entry`."""
        for key in self._cluster.caches[kind].keys_under(namespace, entry):
            self.add(kind, key)

    def wake_run(self, ref: RuntimeRef) -> None:
        self.wake(AGENT_RUN, ref.namespace, ref.run_uid)
