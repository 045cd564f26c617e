"""The controllers that the operator runs. To add one, list it here."""

from typing import Final

import kopf

from jangar.controllers.agents import AgentController, ProviderController
from jangar.controllers.base.controller import Controller
from jangar.controllers.issues.redelivery import RedeliveryController
from jangar.controllers.issues.source import SourceController
from jangar.controllers.issues.spec import SpecController
from jangar.controllers.ledger.controller import LedgerController
from jangar.controllers.memories import MemoryController
from jangar.controllers.policies import ApprovalController, PolicyController
from jangar.controllers.pools.controller import PoolController
from jangar.controllers.pull_requests.controller import PullRequestController
from jangar.controllers.repositories import RepositoryController
from jangar.controllers.runs.controller import RunController
from jangar.controllers.runs.finished.retention import RetentionController
from jangar.controllers.runs.finished.saved_status import SavedStatusController
from jangar.controllers.runs.finished.summaries import SummaryController
from jangar.controllers.runs.jobs import JobController
from jangar.controllers.storage.controller import StorageController
from jangar.kube.cache import Cache
from jangar.kube.kinds import Kind

CONTROLLERS: Final[tuple[type[Controller], ...]] = (
    ProviderController,
    AgentController,
    RepositoryController,
    MemoryController,
    PolicyController,
    ApprovalController,
    RunController,
    JobController,
    RetentionController,
    SummaryController,
    SavedStatusController,
    PoolController,
    SourceController,
    SpecController,
    RedeliveryController,
    PullRequestController,
    LedgerController,
    StorageController,
)


def create_caches(registry: kopf.OperatorRegistry | None = None) -> dict[Kind, Cache]:
    """Make every controller's caches, and put the Kopf handlers that fill them in `registry`."""
    registry = registry or kopf.OperatorRegistry()
    return {
        kind: cache
        for controller in CONTROLLERS
        for kind, cache in controller.create_caches(registry).items()
    }
