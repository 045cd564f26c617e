"""Agent: a provider with settings and limits."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from jangar.resources.base import (
    READY_COLUMNS,
    Column,
    DataKey,
    LongText,
    Model,
    Name,
    Reference,
    Resource,
    Retries,
    Seconds,
    ShortText,
    Status,
    Tags,
    VariableName,
)
from jangar.resources.extensions import McpServer, Skill
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.checkpoint import Checkpoint
from jangar.resources.runs.git import Git

_Names: TypeAlias = Annotated[list[ShortText], Field(max_length=256)]
_Images: TypeAlias = Annotated[list[Annotated[str, Field(max_length=512)]], Field(max_length=256)]
_Pair: TypeAlias = Annotated[str, Field(max_length=512, pattern=r"^(\*|[^=*]+=(\*|[^=*]*))$")]
_Pairs: TypeAlias = Annotated[list[_Pair], Field(max_length=256)]


class Variable(Model):
    name: VariableName
    """The variable's name."""
    value: LongText = ""
    """Its value, taken as it is."""


class PromptReference(Model):
    kind: Literal["ConfigMap", "Secret"]
    """The kind of object that holds the prompt."""
    name: Name
    """Its name."""
    key: DataKey
    """The key within it."""


class AgentDefaults(Model):
    timeout_seconds: Seconds | None = None
    """How long an attempt may run, unless the run says. 0 or absent is no limit."""
    idle_timeout_seconds: Seconds | None = None
    """How long the agent may print nothing, unless the run says. 0 or absent is no limit."""
    retry_limit: Retries | None = None
    """How many more attempts a failed run gets. When absent, one, and only for a lost pod."""
    system_prompt: LongText | None = None
    """Given to the agent in the file that `JANGAR_SYSTEM_PROMPT_FILE` names."""
    system_prompt_ref: PromptReference | None = None
    """Where the system prompt is kept. It wins over `systemPrompt`."""
    git: Git | None = None
    """The repository of its runs. This `secretRef` needs no entry in `allowedSecrets`."""
    checkpoint: Checkpoint | None = None
    """How the work of its runs is saved."""
    priority_class_name: Name | None = None
    """The PriorityClass of its pods, unless the run names another that is allowed."""
    runtime_class_name: Name | None = None
    """The RuntimeClass of its pods, such as a sandbox, unless the run names another that is
    allowed."""


class AgentSecurity(Model):
    allowed_secrets: _Names = []
    """The Secrets that a run may name, in any field. None when absent; `"*"` allows all."""
    allowed_service_accounts: _Names = []
    """The service accounts that a run may name. None when absent; `"*"` allows all."""
    allowed_images: _Images | None = None
    """Patterns for the images that a run may name beside its provider's. Any when absent."""
    allowed_claims: _Names = []
    """The claims that a run may mount beside its provider's. None when absent; `"*"` allows all."""
    allowed_config_maps: _Names = []
    """The ConfigMaps that a run may mount beside its provider's. None when absent; `"*"` allows
    all."""
    allowed_repositories: _Names = []
    """The AgentRepositories whose Secrets, images and volumes need no entry in the other lists.
    None when absent; `"*"` allows all."""
    allowed_labels: _Pairs = []
    """The labels that a run may give its pod, each `key=value` or `key=*`. None when absent."""
    allowed_annotations: _Pairs = []
    """The annotations that a run may give its pod, each `key=value` or `key=*`. None when
    absent."""
    allowed_priority_classes: _Names = []
    """The priority classes that a run may name. None when absent; `"*"` allows all."""
    allowed_runtime_classes: _Names = []
    """The runtime classes that a run may name. None when absent; `"*"` allows all."""
    allowed_node_labels: _Pairs | None = None
    """The labels by which a run may choose nodes, each `key=value` or `key=*`. Any when absent."""
    allowed_taints: _Pairs | None = None
    """The taints that a run may tolerate, each `key=value` or `key=*`. Any when absent."""


class AgentSpec(Model):
    provider_ref: Reference
    """The AgentProvider that starts the program."""
    memory_ref: Reference | None = None
    """The Memory of this Agent's runs."""
    config: dict[str, Any] = {}
    """Free-form settings, which templates read as `agent.config`."""
    env: list[Variable] = Field(default=[], max_length=256)
    """Environment variables. They win over the provider's."""
    skills: list[Skill] = Field(default=[], max_length=32)
    """Skills, which its CLI finds in its own folder for them."""
    mcp: dict[str, McpServer] = Field(default={}, max_length=32)
    """MCP servers by name, which are added to its CLI's settings."""
    defaults: AgentDefaults = Field(default_factory=AgentDefaults)
    """Defaults for runs."""
    security: AgentSecurity = Field(default_factory=AgentSecurity)
    """What runs may use."""
    budget: Budget | None = None
    """The most that one run may spend. A run's own `budget` can only be lower."""
    risk_tags: Tags = []
    """For policies: what is risky about its runs, such as `production`."""
    mcp_servers: Tags = []
    """For policies: the MCP servers that its runs use, besides those in `mcp`."""
    tools: Tags = []
    """For policies: the tools that its runs use."""
    max_concurrent_runs: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """How many of its runs may be in flight. The operator's setting when absent."""


class Agent(Resource[AgentSpec, Status]):
    """A provider with settings and limits."""

    plural = "agents"
    short_names = ("ag",)
    columns = (Column(name="Provider", json_path=".spec.providerRef.name"), *READY_COLUMNS)

    spec: AgentSpec
    """The provider, its settings and the limits of runs."""
    status: Status = Field(default_factory=Status)
    """Whether runs can use it."""
