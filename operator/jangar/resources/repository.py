"""AgentRepository: a repository, and what an agent needs to work in it."""

import re
from typing import Annotated, Final, Self, TypeAlias
from urllib.parse import unquote

from pydantic import ConfigDict, Field, model_validator

from jangar.resources.agent import Variable
from jangar.resources.base import (
    READY_COLUMNS,
    Column,
    Label,
    LongText,
    Model,
    Name,
    PathText,
    Resource,
    Status,
    rules,
)
from jangar.resources.runs.git import Git
from jangar.resources.runs.workload import Resources, Workload

_Commands: TypeAlias = Annotated[
    list[Annotated[str, Field(min_length=1, max_length=16_384)]], Field(max_length=32)
]
_Words: TypeAlias = Annotated[list[Annotated[str, Field(max_length=16_384)]], Field(max_length=64)]
_Port: TypeAlias = Annotated[int, Field(ge=1, le=65_535)]
_Timeout: TypeAlias = Annotated[int, Field(ge=1, le=86_400)]

_NEEDS_URL: Final = "a repository needs git.url"
_ONE_PROBE: Final = "set one of exec, tcpSocket and httpGet"


class ExecProbe(Model):
    command: _Words
    """The program and its arguments. It must exit with 0."""


class TcpProbe(Model):
    port: _Port
    """The port that must take a connection."""


class HttpProbe(Model):
    port: _Port
    """The port to ask."""
    path: PathText = "/"
    """The path that must answer with a status below 400."""


class Probe(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            (
                "[has(self.exec), has(self.tcpSocket), has(self.httpGet)].exists_one(x, x)",
                _ONE_PROBE,
            )
        )
    )

    exec: ExecProbe | None = None
    """Runs a program in the service's container."""
    tcp_socket: TcpProbe | None = None
    """Connects to a port."""
    http_get: HttpProbe | None = None
    """Sends a request."""
    timeout_seconds: Annotated[int, Field(ge=1, le=300)] = 5
    """How long one try may take."""

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if sum(map(bool, (self.exec, self.tcp_socket, self.http_get))) != 1:
            raise ValueError(_ONE_PROBE)
        return self


class ServicePort(Model):
    container_port: _Port
    """A port that the service listens on. The agent reaches it on `localhost`."""


class Service(Model):
    name: Annotated[Label, Field(max_length=55)]
    """The service's name. Its container is called `service-NAME`."""
    image: Annotated[str, Field(min_length=1, max_length=512)]
    """Its image, which must be able to run as a user other than root."""
    command: _Words = []
    """The program, in place of the image's entrypoint."""
    args: _Words = []
    """Its arguments, in place of the image's."""
    env: list[Variable] = Field(default=[], max_length=64)
    """Its environment variables."""
    ports: list[ServicePort] = Field(default=[], max_length=16)
    """Its ports."""
    readiness_probe: Probe | None = None
    """Tells when it is ready. By default, when its first port takes a connection."""
    resources: Resources = Field(default_factory=Resources)
    """Its CPU and memory."""
    run_as_user: Annotated[int, Field(ge=1, le=2**31 - 1)] | None = None
    """Its user's id, if the image does not work with the agent's."""


class Cache(Model):
    paths: list[PathText] = Field(min_length=1, max_length=16)
    """The files and folders to keep. A relative path is in the workspace, and `~` is the home."""
    key_files: list[PathText] = Field(default=[], max_length=16)
    """Patterns, as in `.gitignore`, for the files whose change makes a new cache."""


class AgentRepositorySpec(Model):
    model_config = ConfigDict(json_schema_extra=rules(("has(self.git.url)", _NEEDS_URL)))

    git: Git
    """The repository, and how runs push to it. It wins over the Agent's `defaults.git`."""
    workload: Workload = Field(default_factory=Workload)
    """The container, over the provider's defaults."""
    env: list[Variable] = Field(default=[], max_length=256)
    """Environment variables of `setup`, the agent and `checks`. They win over the Agent's."""
    services: list[Service] = Field(default=[], max_length=8)
    """Containers beside the agent, such as a database. They are ready before `setup`."""
    setup: _Commands = []
    """Shell commands that prepare the workspace, after the clone and before the agent."""
    setup_secrets: list[Name] = Field(default=[], max_length=16)
    """Secrets whose keys become environment variables of `setup`, and of nothing else."""
    setup_timeout_seconds: _Timeout = 1800
    """How long all of `setup` may take."""
    cache: Cache | None = None
    """What is kept of `setup` for later runs."""
    checks: _Commands = []
    """Shell commands that must pass when the agent has finished."""
    check_timeout_seconds: _Timeout = 1800
    """How long one check may take before it counts as failed."""
    max_check_rounds: int = Field(default=2, ge=0, le=20)
    """How often the agent is asked to fix failed checks."""
    protected_paths: list[PathText] = Field(default=[], max_length=256)
    """Patterns, as in `.gitignore`, for the files that no push may change."""
    instructions: LongText | None = None
    """What every agent is told about the repository, after its system prompt."""

    @model_validator(mode="after")
    def _has_a_url(self) -> Self:
        if not self.git.url:
            raise ValueError(_NEEDS_URL)
        return self


class AgentRepository(Resource[AgentRepositorySpec, Status]):
    """A repository, and what an agent needs to work in it."""

    plural = "agentrepositories"
    short_names = ("agrepo",)
    columns = (Column(name="URL", json_path=".spec.git.url"), *READY_COLUMNS)

    spec: AgentRepositorySpec
    """The repository, its setup and its checks."""
    status: Status = Field(default_factory=Status)
    """Whether runs can use it."""

    @property
    def url(self) -> str:
        return self.spec.git.url or ""

    def is_at(self, url: str) -> bool:
        return repository_key(self.url) == repository_key(url)


def repository_key(url: str) -> str:
    """Return what the spellings of a repository's URL share, so that none avoids its rules."""
    host, _, path = unquote(url).lower().partition("://")[2].partition("/")
    host = re.sub(r"^www\.|\.?(:0*(80|443))?$", "", host)
    return f"{host}/{path.rstrip('/').removesuffix('.git').rstrip('/')}"
