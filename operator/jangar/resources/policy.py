"""AgentPolicy: what may run in a namespace."""

from typing import Annotated, Literal, TypeAlias

from pydantic import ConfigDict, Field

from jangar.resources.base import (
    READY_COLUMNS,
    Label,
    Model,
    Name,
    Resource,
    Seconds,
    ShortText,
    Status,
    Time,
)
from jangar.resources.runs.runtime import Runtime

Decision: TypeAlias = Literal["allow", "requireApproval", "deny"]
Patterns: TypeAlias = Annotated[list[Annotated[str, Field(max_length=512)]], Field(max_length=100)]


class Strict(Model):
    # A key that is misspelt, or from a later version, must not be silently ignored.
    model_config = ConfigDict(extra="forbid")


class Match(Strict):
    agents: Patterns = []
    """The Agent's name."""
    runtimes: Patterns = []
    """The runtime's type. A step has `workflow` and its own."""
    pools: Patterns = []
    """The AgentPool's name."""
    images: Patterns = []
    """The image of the agent's container, and of each service."""
    repositories: Patterns = []
    """The AgentRepository's name."""
    secrets: Patterns = []
    """Each Secret that the run gets, by any field."""
    sources: Patterns = []
    """Where the work came from: `github`, `linear`, `manual` or `custom`, and its `externalId`."""
    labels: Patterns = []
    """The run's labels, as `key` and `key=value`, and the labels of its work."""
    risk_tags: Patterns = []
    """The `riskTags` of the run and its Agent."""
    mcp_servers: Patterns = []
    """The servers in the Agent's `mcp`, and the `mcpServers` that it and the run declare."""
    tools: Patterns = []
    """The `tools` that the run and its Agent declare."""


class Remediation(Strict):
    name: Label
    """What `jangar retry --remediate` calls it."""
    description: ShortText | None = None
    """What it changes, for people."""
    runtime: Runtime | None = None
    """The new run's runtime."""
    pool: Name | None = None
    """An AgentPool to run on instead."""
    labels: dict[str, ShortText] = Field(default={}, max_length=32)
    """Labels to set on the new run."""


class Rule(Strict):
    name: Label
    """The rule's name."""
    match: Match = Field(default_factory=Match)
    """The runs that it is for. Every list that is set must match; with none, every run does."""
    decision: Decision
    """What happens to them. Of all rules that match, the strictest wins."""
    message: Annotated[str, Field(max_length=1024)] | None = None
    """What the run's author is told."""
    remediations: list[Remediation] = Field(default=[], max_length=8)
    """Changes with which a denied run may be tried again."""


class PolicySpec(Strict):
    rules: list[Rule] = Field(default=[], max_length=100)
    """The rules. A run that matches none is allowed."""
    max_timeout_seconds: Annotated[Seconds, Field(ge=1)] | None = None
    """The longest that an attempt may run, whatever the run and its Agent say."""
    daily_cost_usd: Annotated[float, Field(ge=0)] | None = None
    """Once the namespace has spent this much in a UTC day, nothing starts until the next."""
    approval_timeout_seconds: Annotated[Seconds, Field(ge=1)] | None = None
    """How long a run waits for an approval before it fails. For ever when absent."""


class AgentPolicy(Resource[PolicySpec, Status]):
    """Rules that every run of the namespace is checked against before each submit."""

    plural = "agentpolicies"
    short_names = ("agpol",)
    columns = READY_COLUMNS

    spec: PolicySpec
    """The rules and the caps."""
    status: Status = Field(default_factory=Status)
    """Whether it can be read."""


class ReviewItem(Model):
    name: str
    """The part of the plan, such as `Task` or `Command`."""
    value: str
    """What it is. Of variables, skills and MCP servers it has only the names."""
    digest: str
    """Changes whenever that part does, also where `value` does not show it."""
    steps: list[str] = []
    """In a workflow: the steps that it holds for."""
    omitted: int = 0
    """How many characters were cut from the end of `value`."""


class PolicyStatus(Model):
    decision: Decision
    """The strictest decision of the rules that match."""
    policy: str | None = None
    """The AgentPolicy with that rule, or `(default)` for the operator's own."""
    rule: str | None = None
    """The rule."""
    version: str | None = None
    """The policy's generation, or a hash of the operator's default."""
    remediations: list[Remediation] = []
    """What `jangar retry --remediate` can apply."""
    plan_hash: str | None = None
    """The plan that an approval must name."""
    waiting_since: Time | None = None
    """When the run began to wait for an approval."""
    review: list[ReviewItem] = []
    """What that plan would do, for as long as the run waits."""
    approver: str | None = None
    """Who approved or denied it."""
    comment: str | None = None
    """What they said."""

    @property
    def awaited_plan(self) -> str | None:
        """The hash of the plan that is waiting for approval, or None if the run is not waiting."""
        return self.plan_hash if self.waiting_since else None
