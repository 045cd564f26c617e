"""What `spec.runtime.config` may hold."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Final, Self

from pydantic import AliasChoices, BeforeValidator, ConfigDict, Field, ValidationError

from jangar.resources.agent import Agent
from jangar.resources.base import Model, Name, Seconds, describe
from jangar.resources.reasons import Reason, RunError

MAX_NESTING: Final = 32

#: Kubernetes writes a pull secret as `{name: …}`, and people often write the bare name.
PullSecret = Annotated[
    Name, BeforeValidator(lambda entry: entry.get("name") if isinstance(entry, dict) else entry)
]


def check_nesting(value: object, where: str) -> None:
    level = [value]
    for _ in range(MAX_NESTING + 1):
        level = [child for item in level for child in _children(item)]
    if level:
        raise RunError(
            Reason.INVALID_SPEC, f"{where} is nested more than {MAX_NESTING} deep: flatten it"
        )


def _children(value: object) -> Iterable[object]:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()


class RuntimeConfig(Model):
    model_config = ConfigDict(extra="forbid")

    artifact_retention_seconds: Annotated[Seconds, Field(ge=1)] | None = None
    """How long artifacts and the agent's log are kept. 7 days by default."""

    @classmethod
    def parse(cls, config: Mapping[str, object]) -> Self:
        check_nesting(config, "spec.runtime.config")
        try:
            return cls.model_validate(config)
        except ValidationError as error:
            known = ", ".join(
                field.serialization_alias or "" for field in cls.model_fields.values()
            )
            raise RunError(
                Reason.INVALID_SPEC,
                f"spec.runtime.config is wrong ({describe(error)}): this runtime takes {known}",
            ) from error


class JobConfig(RuntimeConfig):
    service_account: Name | None = Field(
        default=None, validation_alias=AliasChoices("serviceAccount", "serviceAccountName")
    )
    """The pod's service account, whose token is then mounted. Also `serviceAccountName`."""
    ttl_seconds_after_finished: Seconds | None = None
    """When Kubernetes deletes the finished Job, once its result is saved. 0 is at once."""
    log_retention_seconds: Seconds | None = None
    """How long the finished pod stays for `kubectl logs`, where no TTL is set."""
    node_selector: dict[str, str] | None = None
    """As in a Pod."""
    tolerations: list[dict[str, Any]] | None = None
    """As in a Pod."""
    affinity: dict[str, Any] | None = None
    """As in a Pod."""
    topology_spread_constraints: list[dict[str, Any]] | None = None
    """As in a Pod."""
    priority_class_name: Name | None = None
    """As in a Pod. The Agent must allow it."""
    runtime_class_name: Name | None = None
    """As in a Pod. The Agent must allow it."""
    image_pull_secrets: list[PullSecret] = []
    """Secrets to pull the image with. The Agent must allow them."""

    def with_classes_of(self, agent: Agent) -> Self:
        """Return a copy with the Agent's priority and runtime classes where the run sets none."""
        own = agent.spec.defaults
        classes = {
            "priority_class_name": self.priority_class_name or own.priority_class_name,
            "runtime_class_name": self.runtime_class_name or own.runtime_class_name,
        }
        return self.model_copy(update=classes)
