"""The part of a run's plan that comes from its AgentRepository."""

from jangar.resources.base import Model
from jangar.resources.repository import Service


class CachePlan(Model):
    #: The owner of its objects in the store.
    owner: str
    is_writable: bool


class SetupPlan(Model):
    secrets: list[str] = []
    timeout_seconds: int
    cache: CachePlan | None = None


class RepositoryPlan(Model):
    name: str
    services: list[Service] = []
    setup: SetupPlan | None = None
    has_checks: bool = False
