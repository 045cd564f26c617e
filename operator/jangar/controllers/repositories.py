"""The controller of AgentRepositories, which reports whether runs can use each one."""

from collections.abc import Mapping
from typing import Any

import kopf

from jangar.controllers.base.conditions import INVALID_SPEC
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.status_writer import StatusWriter
from jangar.kube.cache import Cache
from jangar.kube.indexes import BY_REPOSITORY_URL
from jangar.kube.kinds import AGENT_REPOSITORY, Kind
from jangar.kube.workqueue import DONE, Outcome
from jangar.planning.repositories.preparation import check_repository
from jangar.resources.base import GROUP, VERSION
from jangar.resources.reasons import RunError
from jangar.resources.repository import AgentRepository


class RepositoryController(ResourceController[AgentRepository]):
    model, name = AgentRepository, "agentrepositories"

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        repositories = Cache(BY_REPOSITORY_URL)

        @kopf.on.event(GROUP, VERSION, "agentrepositories", registry=registry)
        async def on_repository(event: kopf.RawEvent, **_: Any) -> None:
            repositories.apply(event)

        return {AGENT_REPOSITORY: repositories}

    async def reconcile(self, repository: AgentRepository, writer: StatusWriter) -> Outcome:
        try:
            check_repository(repository)
        except RunError as error:
            writer.mark_not_ready(INVALID_SPEC, *error.cause)
        else:
            writer.mark_ready()
        return DONE
