"""The interface of a controller: what it caches, what it watches, and how it reconciles."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Final, Generic

import kopf
from pydantic import ValidationError

from jangar.controllers.base.conditions import INVALID_SPEC, mark_not_ready
from jangar.controllers.base.context import Context
from jangar.controllers.base.listeners import on_edit
from jangar.controllers.base.status_writer import StatusWriter
from jangar.kube.cache import Cache, Index, Key, Listener
from jangar.kube.cluster import ResourceT, kind_of
from jangar.kube.kinds import Json, Kind
from jangar.kube.workqueue import DONE, Outcome, WorkQueue
from jangar.pacing import Pacer
from jangar.resources.base import FINALIZER, Metadata, Status, describe
from jangar.resources.reasons import Cause, Reason

#: An ordinary step of a reconcile takes less than this, and never makes its namespace rest.
_ORDINARY_STEP_SECONDS: Final = 0.005


def _pacer(context: Context) -> Pacer:
    return Pacer(context.clock, _ORDINARY_STEP_SECONDS)


class Controller(ABC):
    """A work queue, the changes that fill it, and the function that empties it.

    A controller is built each time that its replica becomes the leader. Its caches outlive it.
    """

    #: The `queue` label of its metrics and logs.
    name: ClassVar[str]
    #: How many keys of one namespace are reconciled at a time.
    workers: ClassVar[int] = 16

    def __init__(self, context: Context) -> None:
        self.context = context
        self.cluster, self.clock = context.cluster, context.clock
        self.queue = WorkQueue(
            self.name, self._process_timed, self.workers, self.clock, pacer=context.shared(_pacer)
        )

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        """Make a cache for each kind that it owns, and register the Kopf handler that fills it."""
        return {}

    @abstractmethod
    def watches(self) -> Mapping[Kind, Listener]:
        """Say how each kind's changes queue keys. At first, each active object counts as new."""

    async def start(self) -> None:  # noqa: B027
        """Get ready. No controller watches or reconciles until all have returned from this."""

    @abstractmethod
    async def process(self, key: Key) -> Outcome:
        """Bring one key up to date. If this raises, the key is tried again with a backoff."""

    def enqueue(self, key: Key) -> None:
        self.queue.add(key)

    async def _process_timed(self, key: Key) -> Outcome:
        with self.context.metrics.reconcile_seconds.labels(self.name).time():
            return await self.process(key)


class KindController(Controller):
    """A controller whose keys are the objects of one kind. It never queues one that is at rest."""

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @property
    def cache(self) -> Cache:
        return self.cluster.caches[self.kind]

    def enqueue(self, key: Key) -> None:
        if not self.cache.is_at_rest(key):
            self.queue.add(key)

    def enqueue_found(self, index: Index, namespace: str, value: str) -> None:
        for key in self.cache.find_keys(index, namespace, value):
            self.enqueue(key)

    def enqueue_referrers(self, index: Index) -> Listener:
        """Make a listener that queues the objects that `index` has for an edited object's name."""
        return on_edit(lambda key: self.enqueue_found(index, key.namespace, key.name))


class ResourceController(KindController, Generic[ResourceT]):
    """The controller of one of our kinds. It parses each object and saves its status."""

    model: type[ResourceT]

    @property
    def kind(self) -> Kind:
        return kind_of(self.model)

    def watches(self) -> Mapping[Kind, Listener]:
        return {self.kind: on_edit(self.enqueue)}

    @abstractmethod
    async def reconcile(self, resource: ResourceT, writer: StatusWriter) -> Outcome:
        """Change `resource.status` in place. Call `writer.save` only to save it before an act."""

    async def process(self, key: Key) -> Outcome:
        if (body := await self.cluster.load_body(self.kind, key)) is None:
            return DONE
        try:
            resource = self.model.model_validate(body)
        except ValidationError as error:
            await self._report_malformed(body, error)
            return DONE
        writer = self.status_writer(resource)
        if writer.restore():
            self.after_restore(resource)
        outcome = await self.reconcile(resource, writer)
        await writer.save()
        return outcome

    def status_writer(self, resource: ResourceT) -> StatusWriter:
        return StatusWriter(resource, self.context)

    def after_restore(self, resource: ResourceT) -> None:
        """Change the status that an object has just taken from a backup, before it is used."""

    def status_of_malformed(self, old: Json, cause: Cause) -> Status | None:
        """Return the status that reports `cause`, or None if the `old` one does so already."""
        if any(each.get("message") == cause.message for each in old.get("conditions", [])):
            return None
        status = Status()
        mark_not_ready(status, INVALID_SPEC, *cause, self.clock.now())
        return status

    async def _report_malformed(self, body: Json, error: ValidationError) -> None:
        """Another version of the CRD may have let it in. Say so, and do not block its deletion."""
        metadata, old = Metadata.model_validate(body["metadata"]), body.get("status", {})
        cause = Cause(Reason.INVALID_SPEC, f"The object is malformed: {describe(error)}")
        if (status := self.status_of_malformed(old, cause)) is not None:
            status.observe(metadata.generation)
            await self.cluster.write_status(self.kind, metadata, old | status.to_json())
        elif FINALIZER in metadata.finalizers:
            await self.cluster.set_finalizer(self.kind, metadata, present=False)
