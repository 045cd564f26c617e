"""`spec.runtime.config` of the runtimes that do not use a Job: `temporal` and `custom`."""

import hashlib
import re
from collections.abc import Mapping
from typing import Annotated, Any, Final, Self, TypeAlias

from pydantic import ConfigDict, Field

from jangar.planning.runtimes.config import RuntimeConfig, check_nesting
from jangar.planning.templates.renderer import Renderer
from jangar.resources.base import Model, Seconds
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.settings.endpoints import EndpointUrl

REMOTE_RUNTIMES: Final = ("temporal", "custom")
#: Every workflow id that Jangar derives has this prefix, and an id that a run chooses must not.
DERIVED_ID_PREFIX: Final = "jangar/"

_Word: TypeAlias = Annotated[str, Field(max_length=200, pattern=r"^[^\p{C}]+$")]
_Duration: TypeAlias = Annotated[Seconds, Field(ge=1)]


class TemporalTimeouts(Model):
    model_config = ConfigDict(extra="forbid")

    execution_seconds: _Duration | None = None
    run_seconds: _Duration | None = None
    task_seconds: _Duration | None = None


class TemporalConfig(RuntimeConfig):
    task_queue: _Word
    """The task queue that your worker polls. **Required.**"""
    workflow_type: _Word
    """The workflow to start. **Required.**"""
    namespace: _Word = "default"
    """The Temporal namespace. `default` by default."""
    workflow_id: _Word | None = None
    """The workflow's id, in place of the one that Jangar derives."""
    timeouts: TemporalTimeouts = Field(default_factory=TemporalTimeouts)
    """Temporal's own workflow timeouts: `executionSeconds`, `runSeconds` and `taskSeconds`."""

    def resolved(self, run: AgentRun, renderer: Renderer) -> Self:
        if self.workflow_id and self.workflow_id.startswith(DERIVED_ID_PREFIX):
            raise RunError(
                Reason.INVALID_SPEC,
                f'spec.runtime.config.workflowId starts with "{DERIVED_ID_PREFIX}", which is '
                "reserved: choose another",
            )
        return self.model_copy(update={"workflow_id": self.workflow_id or _derived_id(run)})

    @property
    def target(self) -> dict[str, str]:
        return {
            "namespace": self.namespace,
            "taskQueue": self.task_queue,
            "workflowId": self.workflow_id or "",
        }


class EndpointConfig(RuntimeConfig):
    endpoint: EndpointUrl
    """The service to call. The operator's allowlist must cover it."""
    payload: dict[str, Any] | None = None
    """The request's body, whose strings are templates. The runner's spec by default."""

    def resolved(self, run: AgentRun, renderer: Renderer) -> Self:
        payload = _rendered(self.payload, renderer, "spec.runtime.config.payload")
        return self.model_copy(update={"payload": payload})

    @property
    def target(self) -> dict[str, str]:
        return {"endpoint": self.endpoint}


class PluginConfig(RuntimeConfig):
    adapter: Annotated[str, Field(max_length=63, pattern=r"^\w[\w.-]*$")]
    """The plug-in's name among the `jangar.runtimes` entry points."""
    options: dict[str, Any] = {}
    """Every other key of the config. The plug-in checks them."""

    @classmethod
    def parse(cls, config: Mapping[str, object]) -> Self:
        check_nesting(config, "spec.runtime.config")
        own = {key: config[key] for key in ("adapter", "artifactRetentionSeconds") if key in config}
        options = {key: value for key, value in config.items() if key not in own}
        return super().parse(own).model_copy(update={"options": options})

    def resolved(self, run: AgentRun, renderer: Renderer) -> Self:
        return self

    @property
    def target(self) -> dict[str, str]:
        return {"adapter": self.adapter}


RemoteConfig: TypeAlias = TemporalConfig | EndpointConfig | PluginConfig


def remote_config(run: AgentRun) -> RemoteConfig | None:
    """Parse the config of a `temporal` or `custom` run. Returns None for any other runtime."""
    runtime = run.spec.runtime
    if runtime.type == "temporal":
        return TemporalConfig.parse(runtime.config)
    if runtime.type == "custom":
        kind = PluginConfig if "adapter" in runtime.config else EndpointConfig
        return kind.parse(runtime.config)
    return None


def _derived_id(run: AgentRun) -> str:
    """Derive a workflow id from the run's idempotency key, or from its uid if it has no key.

    The id is short enough for any of Temporal's databases.
    """
    key = run.spec.idempotency_key
    if not key:
        return f"{DERIVED_ID_PREFIX}{run.namespace}/{run.uid}"
    scoped = f"{run.spec.agent_ref.name}/{key}"
    digest = hashlib.sha256(scoped.encode()).hexdigest()[:24]
    readable = re.sub(r"[^\w./-]+", "-", scoped, flags=re.ASCII)[:100]
    return f"{DERIVED_ID_PREFIX}{run.namespace}/{readable}/{digest}"


def _rendered(value: object, renderer: Renderer, where: str) -> object:
    if isinstance(value, str):
        return renderer.render(value, where)
    if isinstance(value, list):
        return [_rendered(item, renderer, f"{where}[{at}]") for at, item in enumerate(value)]
    if isinstance(value, dict):
        return {key: _rendered(item, renderer, f"{where}.{key}") for key, item in value.items()}
    return value
