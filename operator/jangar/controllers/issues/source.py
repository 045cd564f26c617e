"""The controller of ImplementationSources. It checks each one without calling its tracker."""

from collections.abc import Mapping
from typing import Any, Final

import kopf

from jangar.controllers.base.clients import open_trackers
from jangar.controllers.base.conditions import INVALID_SPEC, UNREACHABLE, WEBHOOK_DISABLED
from jangar.controllers.base.context import Context
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.listeners import on_edit
from jangar.controllers.base.status_writer import StatusWriter
from jangar.kube.cache import Cache, Key, Listener
from jangar.kube.cluster import parse_one
from jangar.kube.kinds import (
    AGENT,
    AGENT_REPOSITORY,
    IMPLEMENTATION_SOURCE,
    IMPLEMENTATION_SPEC,
    Json,
    Kind,
)
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.resources.agent import Agent
from jangar.resources.base import GROUP, VERSION
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.reasons import Reason
from jangar.resources.repository import AgentRepository
from jangar.sources.issues.indexes import SET_BACK_BY_SOURCE, setback_of, source_of
from jangar.sources.trackers import BadSecret, read_signing_secret
from jangar.sources.validation import fault_of, why_no_clone

#: The reason in the Ready condition of a source whose runs would start in an empty workspace.
CANNOT_CLONE: Final = "CannotClone"


class SourceController(ResourceController[ImplementationSource]):
    model, name = ImplementationSource, "implementationsources"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._trackers = context.shared(open_trackers)

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        sources = Cache()

        @kopf.on.event(GROUP, VERSION, "implementationsources", registry=registry)
        async def on_source(event: kopf.RawEvent, **_: Any) -> None:
            sources.apply(event)

        return {IMPLEMENTATION_SOURCE: sources}

    def watches(self) -> Mapping[Kind, Listener]:
        return {
            IMPLEMENTATION_SOURCE: on_edit(self.enqueue),
            IMPLEMENTATION_SPEC: self._on_spec,
            AGENT: on_edit(self._enqueue_namespace),
            AGENT_REPOSITORY: on_edit(self._enqueue_namespace),
        }

    def _enqueue_namespace(self, edited: Key) -> None:
        for key in self.cache.keys_in(edited.namespace):
            self.enqueue(key)

    def _on_spec(self, old: Json | None, new: Json | None) -> None:
        spec = new or old or {}
        name = source_of(spec)
        if name and setback_of(old) != setback_of(new):
            self.enqueue(Key(Key.of(spec).namespace, name))

    async def reconcile(self, source: ImplementationSource, writer: StatusWriter) -> Outcome:
        if fault := fault_of(source, self.context.settings.source_hosts):
            writer.mark_not_ready(INVALID_SPEC, INVALID_SPEC, fault)
            return DONE
        try:
            await self._trackers.of(source)
            if source.spec.webhook.enabled:
                await read_signing_secret(self.cluster.kube, source)
        except BadSecret as error:
            writer.mark_not_ready(INVALID_SPEC, Reason.MISSING_SECRET, str(error))
            return BACK_OFF
        if not source.spec.webhook.enabled:
            message = "Deliveries are refused: set spec.webhook.enabled"
            writer.mark_not_ready(WEBHOOK_DISABLED, WEBHOOK_DISABLED, message)
        elif setback := self._first_setback(source):
            writer.mark_not_ready(UNREACHABLE, UNREACHABLE, setback)
        elif why := self._why_no_clone(source):
            # It is only a warning, since an agent may answer issues without their code.
            writer.mark_ready_with_warning(CANNOT_CLONE, why)
        else:
            writer.mark_ready()
        return DONE

    def _why_no_clone(self, source: ImplementationSource) -> str | None:
        agents = self.cluster.find_all(Agent, source.namespace)
        return why_no_clone(
            source, agents, self.cluster.find_all(AgentRepository, source.namespace)
        )

    def _first_setback(self, source: ImplementationSource) -> str | None:
        """Say why the tracker cannot be called for one of the source's specs, if there is one."""
        specs = self.cluster.caches[IMPLEMENTATION_SPEC]
        key = specs.first_key(SET_BACK_BY_SOURCE, source.namespace, source.name)
        spec = parse_one(ImplementationSpec, specs.get(key) if key else None)
        return (
            f"For {spec}: {spec.status.setback.message}" if spec and spec.status.setback else None
        )
