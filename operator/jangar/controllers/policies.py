"""The controllers of AgentPolicies and AgentApprovals, each of which is ready if it parses.

Both kinds take effect when a run is admitted, in `runs/admission/policy_check.py`.
"""

from collections.abc import Mapping
from typing import Any, Final

import kopf

from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.status_writer import StatusWriter
from jangar.kube.cache import Cache
from jangar.kube.indexes import by_field
from jangar.kube.kinds import AGENT_APPROVAL, AGENT_POLICY, Kind
from jangar.kube.workqueue import DONE, Outcome
from jangar.resources.approval import AgentApproval
from jangar.resources.base import GROUP, VERSION
from jangar.resources.policy import AgentPolicy

BY_RUN_UID: Final = by_field("spec", "runRef", "uid")


class PolicyController(ResourceController[AgentPolicy]):
    model, name = AgentPolicy, "agentpolicies"

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        policies = Cache()

        @kopf.on.event(GROUP, VERSION, "agentpolicies", registry=registry)
        async def on_policy(event: kopf.RawEvent, **_: Any) -> None:
            policies.apply(event)

        return {AGENT_POLICY: policies}

    async def reconcile(self, policy: AgentPolicy, writer: StatusWriter) -> Outcome:
        writer.mark_ready()
        return DONE


class ApprovalController(ResourceController[AgentApproval]):
    model, name = AgentApproval, "agentapprovals"

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        approvals = Cache(BY_RUN_UID)

        @kopf.on.event(GROUP, VERSION, "agentapprovals", registry=registry)
        async def on_approval(event: kopf.RawEvent, **_: Any) -> None:
            approvals.apply(event)

        return {AGENT_APPROVAL: approvals}

    async def reconcile(self, approval: AgentApproval, writer: StatusWriter) -> Outcome:
        writer.mark_ready()
        return DONE
