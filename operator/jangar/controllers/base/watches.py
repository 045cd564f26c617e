"""Which change wakes which reconciler."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from jangar.controllers.base import indexes
from jangar.controllers.base.queues import Queues
from jangar.controllers.runs.slots import Slots
from jangar.kube import kinds
from jangar.kube.cache import Key, Listener
from jangar.kube.cluster import Cluster, kind_of
from jangar.kube.kinds import Json, Kind
from jangar.resources.catalog import KINDS
from jangar.resources.reasons import PARKED
from jangar.resources.runs.status import FINAL_PHASES
from jangar.runtimes.job.manifests import RUN_ANNOTATION


class Wakes:
    def __init__(self, cluster: Cluster, queues: Queues, slots: Slots) -> None:
        self._cluster, self._queues, self._slots = cluster, queues, slots

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Every object that is known counts as new, but no run waits behind those at rest."""
        listeners: dict[Kind, Listener] = {
            **{kind: partial(self._on_reference, kind) for kind in map(kind_of, KINDS)},
            kinds.AGENT_RUN: self._on_run,
            kinds.JOB: self._on_job,
            kinds.POD: self._on_pod,
        }
        with self._cluster.listening(listeners):
            for kind, listener in listeners.items():
                for body in self._cluster.caches[kind].active():
                    listener(None, body)
            for key in self._cluster.caches[kinds.AGENT_RUN].at_rest():
                self._queues.retention.add(key)
                self._queues.summaries.add(key)
            yield

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        run = _either(old, new)
        key, uid = Key.of(run), run["metadata"]["uid"]
        self._queues.add(kinds.AGENT_RUN, key)
        self._queues.wake(kinds.JOB, key.namespace, uid)
        # A slot is free only once the run's end is saved.
        if new is None or new.get("status", {}).get("phase") in FINAL_PHASES:
            self._slots.release(uid)
            self._queues.retention.add(key)
            if not (old and old.get("status", {}).get("phase") in FINAL_PHASES):
                self._queues.summaries.add(key)
        elif new.get("status", {}).get("reason") in PARKED:
            self._slots.release(uid)

    def _on_job(self, old: Json | None, new: Json | None) -> None:
        job = _either(old, new)
        key = Key.of(job)
        self._queues.add(kinds.JOB, key)
        if run := job["metadata"].get("annotations", {}).get(RUN_ANNOTATION):
            self._queues.add(kinds.AGENT_RUN, Key(key.namespace, run))

    def _on_pod(self, old: Json | None, new: Json | None) -> None:
        pod = _either(old, new)
        name = pod["metadata"].get("labels", {}).get("batch.kubernetes.io/job-name", "")
        if job := self._cluster.caches[kinds.JOB].get(Key(Key.of(pod).namespace, name)):
            self._on_job(job, job)

    def _on_reference(self, kind: Kind, old: Json | None, new: Json | None) -> None:
        if old and new and _inputs(old) == _inputs(new):
            return  # only its status changed
        key = Key.of(_either(old, new))
        self._queues.of[kind].add(key)
        self._queues.wake(kinds.AGENT_RUN, key.namespace, indexes.UNSUBMITTED)
        self._queues.wake(kinds.AGENT_POOL, key.namespace, indexes.EVERY)
        for dependent in (kinds.AGENT, kinds.IMPLEMENTATION_SPEC):
            self._queues.wake(dependent, key.namespace, indexes.referring_to(kind, key.name))


def _either(old: Json | None, new: Json | None) -> Json:
    return new or old or {}


def _inputs(body: Json) -> Iterable[object]:
    return body["metadata"]["generation"], body["metadata"].get("annotations")
