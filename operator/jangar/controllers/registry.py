"""The controllers that the operator runs. To add one, list it here."""

from typing import Final

import kopf

CONTROLLERS: Final[tuple[type[Controller], ...]] = (
    ProviderController,
    AgentController,
    MemoryController,
    PolicyController,
    ApprovalController,
    RunController,
    JobController,
    RetentionController,
    SummaryController,
    PoolController,
    SourceController,
    SpecController,
    RedeliveryController,
)


def create_caches(registry: kopf.OperatorRegistry | None = None) -> dict[Kind, Cache]:
    """Make every controller's caches, and put the Kopf handlers that fill them in `registry`."""
    registry = registry or kopf.OperatorRegistry()
    return {
        kind: cache
        for controller in CONTROLLERS
        for kind, cache in controller.create_caches(registry).items()
    }
