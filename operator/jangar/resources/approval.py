"""AgentApproval: one person's decision on a run that is waiting for approval."""

from typing import Annotated, Final, Literal

from pydantic import ConfigDict, Field

from jangar.resources.base import (
    Column,
    Model,
    Name,
    Resource,
    ShortText,
    Status,
    rules,
)

#: The verb and the resource of the right to name any approver. They exist only in RBAC rules. The
#: API has it, for users whom it has authenticated and the API server cannot.
ATTEST_APPROVERS: Final = ("attest", "approvers")


class RunReference(Model):
    name: Name
    """The AgentRun's name."""
    uid: ShortText
    """Its uid, so that a later run of that name is not approved."""


class ApprovalSpec(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(("self == oldSelf", "an approval is immutable: create another"))
    )

    run_ref: RunReference
    """The run."""
    plan_hash: ShortText
    """The run's `status.policy.planHash`, so that a plan that changes later is not approved."""
    decision: Literal["approve", "deny"] = "approve"
    """The answer. One denial outweighs any approval."""
    approver: Annotated[str, Field(min_length=1, max_length=1024)]
    """The user name of whoever creates this, as the API server knows it."""
    comment: Annotated[str, Field(max_length=1024)] | None = None
    """Why."""


class AgentApproval(Resource[ApprovalSpec, Status]):
    """An answer to a run that a policy holds for approval."""

    plural = "agentapprovals"
    short_names = ("agapp",)
    columns = (
        Column(name="Run", json_path=".spec.runRef.name"),
        Column(name="Decision", json_path=".spec.decision"),
        Column(name="Approver", json_path=".spec.approver"),
    )

    spec: ApprovalSpec
    """Who said what of which plan."""
    status: Status = Field(default_factory=Status)
    """Whether the operator has seen it."""
