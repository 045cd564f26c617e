"""The skills and the MCP servers that an Agent gives to its CLI."""

from typing import Annotated, Final, Self, TypeAlias

from pydantic import ConfigDict, Field, model_validator

from jangar.resources.base import Label, Model, PathText, Reference, SecretKeyReference, Url, rules
from jangar.resources.provider import SecretVariable
from jangar.resources.runs.git import RefName

_Text: TypeAlias = Annotated[str, Field(max_length=16_384)]

_ONE_SOURCE: Final = "a skill needs either configMapRef or git"
_ONE_TRANSPORT: Final = "an MCP server needs either command (args, env) or url (headers)"


class SkillRepository(Model):
    url: Url
    """The repository's `https://` address."""
    ref: RefName | None = None
    """The branch, tag or commit. The default branch by default."""
    path: PathText | None = None
    """The folder that holds `SKILL.md`. The repository's root by default."""
    secret_ref: SecretKeyReference | None = None
    """A token (under `token` by default) for a private repository. The agent never gets it."""


class Skill(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(("has(self.configMapRef) != has(self.git)", _ONE_SOURCE))
    )

    name: Label
    """The name of the skill's folder, which should be the `name` in its `SKILL.md`."""
    config_map_ref: Reference | None = None
    """A ConfigMap whose keys are the skill's files. One of them is `SKILL.md`."""
    git: SkillRepository | None = None
    """A folder of a repository, which is fetched for each pod."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.config_map_ref) == bool(self.git):
            raise ValueError(_ONE_SOURCE)
        return self


class McpServer(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            (
                "has(self.command) ? !has(self.url) && !has(self.headers) "
                ": has(self.url) && !has(self.args) && !has(self.env)",
                _ONE_TRANSPORT,
            )
        )
    )

    command: PathText | None = None
    """The program of a server on stdio. It must be in the agent's image."""
    args: list[_Text] = Field(default=[], max_length=64)
    """Its arguments."""
    env: dict[str, _Text] = Field(default={}, max_length=64)
    """Its environment variables."""
    url: Url | None = None
    """The address of a server that speaks streamable HTTP."""
    headers: dict[str, _Text] = Field(default={}, max_length=32)
    """The headers of its requests. `${NAME}` stands for a variable of `secretEnv`."""
    secret_env: list[SecretVariable] = Field(default=[], max_length=16)
    """Variables taken from Secrets. They need no entry in `allowedSecrets`."""

    @model_validator(mode="after")
    def _has_one_transport(self) -> Self:
        is_local = self.command and not (self.url or self.headers)
        is_remote = self.url and not (self.command or self.args or self.env)
        if not (is_local or is_remote):
            raise ValueError(_ONE_TRANSPORT)
        return self
