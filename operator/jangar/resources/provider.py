"""AgentProvider: how to start an agent program."""

from typing import Literal

from pydantic import Field

from jangar.resources.base import (
    READY_COLUMNS,
    Column,
    DataKey,
    LongText,
    Model,
    Name,
    PathText,
    Resource,
    Status,
    Url,
    VariableName,
)
from jangar.resources.runs.workload import Workload


class InputFile(Model):
    path: PathText
    """Where to write it. A relative path is under `/workspace`. A template."""
    content: LongText
    """What it holds. A template."""


class OutputArtifact(Model):
    name: DataKey
    """What to call the artifact."""
    path: PathText | None = None
    """The file to keep when the agent ends. A template."""
    key: PathText | None = None
    """Its key in a store that the agent uploads to by itself. A template."""
    url: Url | None = None
    """Its address in such a store. A template."""


class SecretVariable(Model):
    name: VariableName
    """The environment variable."""
    secret_name: Name
    """The Secret."""
    key: DataKey
    """The key within the Secret."""
    optional: bool = False
    """Whether a run may start without it."""


class AgentProviderSpec(Model):
    binary: PathText
    """The program to start, as a path or a name on the image's `PATH`."""
    args_template: list[LongText] = Field(default=[], max_length=256)
    """Its arguments, each a template."""
    env_template: dict[str, LongText] = Field(default={}, max_length=256)
    """Its environment variables, each value a template."""
    stdin_template: LongText | None = None
    """What it reads on stdin. A template. Without one, stdin is empty."""
    input_files: list[InputFile] = Field(default=[], max_length=64)
    """Files to write before it starts."""
    output_artifacts: list[OutputArtifact] = Field(default=[], max_length=64)
    """Files to keep when it ends."""
    secret_env: list[SecretVariable] = Field(default=[], max_length=64)
    """Environment variables taken from Secrets. They need no entry in an Agent's allowlist."""
    workload: Workload = Field(default_factory=Workload)
    """Defaults for the workload of every run."""
    output_format: Literal["text", "jangar", "claude", "codex", "gemini", "opencode"] = "text"
    """How to read what it prints."""


class AgentProvider(Resource[AgentProviderSpec, Status]):
    """How to start an agent program."""

    plural = "agentproviders"
    short_names = ("agp",)
    columns = (Column(name="Binary", json_path=".spec.binary"), *READY_COLUMNS)

    spec: AgentProviderSpec
    """The program, its input and its output."""
    status: Status = Field(default_factory=Status)
    """Whether its templates are sound."""
