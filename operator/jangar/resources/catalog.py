"""Every kind that Jangar defines."""

from typing import Any, Final, TypeAlias

from jangar.resources.agent import Agent
from jangar.resources.approval import AgentApproval
from jangar.resources.base import Resource
from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.memory import Memory
from jangar.resources.policy import AgentPolicy
from jangar.resources.pool import AgentPool
from jangar.resources.provider import AgentProvider
from jangar.resources.pull_request import AgentPullRequest
from jangar.resources.repository import AgentRepository
from jangar.resources.restore import RestorableResource
from jangar.resources.runs.run import AgentRun

AnyResource: TypeAlias = Resource[Any, Any]
AnyRestorableResource: TypeAlias = RestorableResource[Any, Any]

KINDS: Final[tuple[type[AnyResource], ...]] = (
    AgentProvider,
    Agent,
    AgentRepository,
    ImplementationSpec,
    ImplementationSource,
    Memory,
    AgentRun,
    AgentPolicy,
    AgentApproval,
    AgentPool,
    AgentPullRequest,
)
