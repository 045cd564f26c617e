"""A term's work on sources and their specs, and which change wakes which."""

from collections.abc import Mapping

from jangar.controllers.base.status_writer import StatusWriter
from jangar.controllers.issues.comments import Comments
from jangar.controllers.issues.redelivery import Redelivery
from jangar.controllers.issues.runs import IssueRuns
from jangar.controllers.issues.source import reconcile_source
from jangar.controllers.issues.spec import SpecReconciler
from jangar.kube.cache import Key, Listener
from jangar.kube.cluster import Cluster
from jangar.kube.kinds import AGENT_RUN, IMPLEMENTATION_SOURCE, IMPLEMENTATION_SPEC, Json, Kind
from jangar.kube.workqueue import Outcome, WorkQueue
from jangar.outbound import guarded_session
from jangar.resources.issues.implementation import SOURCE_ANNOTATION, SPEC_LABEL, ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.settings.operator import OperatorSettings
from jangar.sources.calls import TrackerClient
from jangar.sources.trackers import Trackers, revision_of


class Tracking:
    def __init__(
        self, cluster: Cluster, settings: OperatorSettings, queues: Mapping[Kind, WorkQueue]
    ) -> None:
        self._cluster, self._queues = cluster, queues
        caller = TrackerClient(guarded_session(), settings.source_hosts, cluster.kube.fence)
        self._trackers = Trackers(cluster.kube, caller)
        aside = queues[IMPLEMENTATION_SPEC].aside
        runs = IssueRuns(cluster, Comments(cluster, settings, aside))
        self._specs = SpecReconciler(cluster, runs, self._trackers, settings, aside)
        redelivery = Redelivery(cluster, self._trackers)
        self._redelivery = WorkQueue("redelivery", redelivery.reconcile, workers=4)

    async def reconcile(
        self, resource: ImplementationSpec | ImplementationSource, writer: StatusWriter
    ) -> Outcome:
        if isinstance(resource, ImplementationSpec):
            return await self._specs.reconcile(resource, writer)
        return await reconcile_source(resource, self._cluster, self._trackers)

    async def run(self) -> None:
        listeners: dict[Kind, Listener] = {
            AGENT_RUN: self._on_run,
            IMPLEMENTATION_SPEC: self._on_spec,
            IMPLEMENTATION_SOURCE: self._on_source,
        }
        with self._cluster.listening(listeners):
            for source in self._cluster.caches[IMPLEMENTATION_SOURCE].all():
                self._on_source(None, source)
            async with self._trackers.caller.session:
                await self._redelivery.run()

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        for run in filter(None, (old, new)):
            if spec := run["metadata"].get("labels", {}).get(SPEC_LABEL):
                self._queues[IMPLEMENTATION_SPEC].add(Key(Key.of(run).namespace, spec))

    def _on_spec(self, old: Json | None, new: Json | None) -> None:
        spec = new or old or {}
        source = spec["metadata"].get("annotations", {}).get(SOURCE_ANNOTATION)
        if source and _setback(old) != _setback(new):
            self._queues[IMPLEMENTATION_SOURCE].add(Key(Key.of(spec).namespace, source))

    def _on_source(self, old: Json | None, new: Json | None) -> None:
        if new and not (old and revision_of(old) == revision_of(new)):
            self._redelivery.add(Key.of(new))


def _setback(spec: Json | None) -> object:
    return (spec or {}).get("status", {}).get("setback", {}).get("message")
