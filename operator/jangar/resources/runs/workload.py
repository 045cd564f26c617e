"""The container that an agent runs in."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from jangar.resources.base import Label, Model, Name, PathText, rules

_QUANTITY = r"^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$"

Quantity: TypeAlias = Annotated[
    str,
    Field(max_length=64, pattern=_QUANTITY),
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    WithJsonSchema({"x-kubernetes-int-or-string": True, "maxLength": 64, "pattern": _QUANTITY}),
]

_NEEDS_CLAIM = "a pvc volume needs claimName"
_NEEDS_SECRET = "a secret volume needs secretName"
_NEEDS_CONFIG_MAP = "a configMap volume needs configMapName"


class Resources(Model):
    requests: dict[str, Quantity] = Field(default={}, max_length=16)
    """What the container is sure to get, such as `cpu: 500m`."""
    limits: dict[str, Quantity] = Field(default={}, max_length=16)
    """The most that it may use, such as `memory: 2Gi`."""


class Volume(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            ("self.type != 'pvc' || has(self.claimName)", _NEEDS_CLAIM),
            ("self.type != 'secret' || has(self.secretName)", _NEEDS_SECRET),
            ("self.type != 'configMap' || has(self.configMapName)", _NEEDS_CONFIG_MAP),
        )
    )

    type: Literal["emptyDir", "pvc", "secret", "configMap"]
    """What backs the volume."""
    name: Label
    """Its name in the pod. Names that start with `jangar-` are reserved."""
    mount_path: PathText
    """Where it appears. A volume at `/workspace` replaces the empty workspace."""
    read_only: bool = False
    """Whether the agent may only read it."""
    medium: Literal["", "Memory"] | None = None
    """For `emptyDir`: `Memory` keeps it in RAM."""
    size_limit: Quantity | None = None
    """For `emptyDir`: the most that it may hold."""
    claim_name: Name | None = None
    """For `pvc`: the PersistentVolumeClaim. The Agent must allow one that a run names."""
    secret_name: Name | None = None
    """For `secret`: the Secret."""
    config_map_name: Name | None = None
    """For `configMap`: the ConfigMap. The Agent must allow one that a run names."""

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.type == "pvc" and not self.claim_name:
            raise ValueError(_NEEDS_CLAIM)
        if self.type == "secret" and not self.secret_name:
            raise ValueError(_NEEDS_SECRET)
        if self.type == "configMap" and not self.config_map_name:
            raise ValueError(_NEEDS_CONFIG_MAP)
        return self


class Workload(Model):
    image: Annotated[str, Field(max_length=512)] | None = None
    """The image that holds the agent's program: any Linux image. Jangar's own by default."""
    inject_runner: bool | None = None
    """`false` if the image has `/usr/local/bin/agent-runner`, which is otherwise copied in."""
    resources: Resources = Field(default_factory=Resources)
    """The container's CPU and memory."""
    volumes: list[Volume] = Field(default=[], max_length=32)
    """Volumes to mount."""
    labels: dict[str, Annotated[str, Field(max_length=63)]] = Field(default={}, max_length=32)
    """Labels of the pod and its Job. The Agent must allow those that a run sets."""
    annotations: dict[str, Annotated[str, Field(max_length=4096)]] = Field(
        default={}, max_length=32
    )
    """Annotations of the pod. The Agent must allow those that a run sets."""

    @property
    def secret_names(self) -> list[str]:
        return [v.secret_name for v in self.volumes if v.type == "secret" and v.secret_name]

    @property
    def config_map_names(self) -> list[str]:
        return [
            v.config_map_name for v in self.volumes if v.type == "configMap" and v.config_map_name
        ]

    def over(self, defaults: "Workload") -> "Workload":
        """Return this workload, with what it leaves unset taken from `defaults`.

        A volume replaces any default volume that has the same name or mount path.
        """
        taken = {part for volume in self.volumes for part in (volume.name, volume.mount_path)}
        inherited = [v for v in defaults.volumes if taken.isdisjoint((v.name, v.mount_path))]
        # The default `injectRunner` describes the default image, so another image does not inherit
        # it.
        inherits_runner = self.inject_runner is None and self.image in (None, "", defaults.image)
        return Workload.model_construct(
            image=self.image or defaults.image,
            inject_runner=(defaults if inherits_runner else self).inject_runner,
            resources=Resources.model_construct(
                requests=defaults.resources.requests | self.resources.requests,
                limits=defaults.resources.limits | self.resources.limits,
            ),
            volumes=inherited + self.volumes,
            labels=defaults.labels | self.labels,
            annotations=defaults.annotations | self.annotations,
        )
