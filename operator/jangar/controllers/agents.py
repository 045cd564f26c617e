"""The controllers of AgentProviders and Agents, which report whether each can be used."""

from collections.abc import Mapping
from typing import Any, Final

import kopf

from jangar.controllers.base.conditions import INVALID_SPEC
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.listeners import on_edit
from jangar.controllers.base.status_writer import StatusWriter
from jangar.kube.cache import Cache, Listener
from jangar.kube.indexes import by_field
from jangar.kube.kinds import AGENT, AGENT_PROVIDER, MEMORY, Kind
from jangar.kube.workqueue import DONE, Outcome
from jangar.planning.planner import check_agent
from jangar.planning.references import require
from jangar.planning.templates.command import check_provider
from jangar.resources.agent import Agent
from jangar.resources.base import GROUP, VERSION
from jangar.resources.memory import Memory
from jangar.resources.provider import AgentProvider
from jangar.resources.reasons import RunError

BY_PROVIDER: Final = by_field("spec", "providerRef", "name")
BY_MEMORY: Final = by_field("spec", "memoryRef", "name")


class ProviderController(ResourceController[AgentProvider]):
    model, name = AgentProvider, "agentproviders"

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        providers = Cache()

        @kopf.on.event(GROUP, VERSION, "agentproviders", registry=registry)
        async def on_provider(event: kopf.RawEvent, **_: Any) -> None:
            providers.apply(event)

        return {AGENT_PROVIDER: providers}

    async def reconcile(self, provider: AgentProvider, writer: StatusWriter) -> Outcome:
        try:
            check_provider(provider)
        except RunError as error:
            writer.mark_not_ready(INVALID_SPEC, *error.cause)
        else:
            writer.mark_ready()
        return DONE


class AgentController(ResourceController[Agent]):
    model, name = Agent, "agents"

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        agents = Cache(BY_PROVIDER, BY_MEMORY)

        @kopf.on.event(GROUP, VERSION, "agents", registry=registry)
        async def on_agent(event: kopf.RawEvent, **_: Any) -> None:
            agents.apply(event)

        return {AGENT: agents}

    def watches(self) -> Mapping[Kind, Listener]:
        return {
            AGENT: on_edit(self.enqueue),
            AGENT_PROVIDER: self.enqueue_referrers(BY_PROVIDER),
            MEMORY: self.enqueue_referrers(BY_MEMORY),
        }

    async def reconcile(self, agent: Agent, writer: StatusWriter) -> Outcome:
        namespace, spec = agent.namespace, agent.spec
        try:
            check_agent(agent)
            check_provider(require(self.cluster, AgentProvider, namespace, spec.provider_ref.name))
            if spec.memory_ref:
                require(self.cluster, Memory, namespace, spec.memory_ref.name)
        except RunError as error:
            writer.mark_not_ready(INVALID_SPEC, *error.cause)
        else:
            writer.mark_ready()
        return DONE
