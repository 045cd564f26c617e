"""What every kind shares: metadata, references, conditions, and conversion to and from JSON."""

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Final, Generic, Literal, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, ValidationError
from pydantic.alias_generators import to_camel

GROUP: Final = "agents.jangar.dev"
VERSION: Final = "v1alpha1"
API_VERSION: Final = f"{GROUP}/{VERSION}"
#: A run has this finalizer until it has finished, and a Job until its result is saved.
FINALIZER: Final = f"{GROUP}/finalizer"
MAX_MESSAGE: Final = 4096

_DNS_LABEL = "[a-z0-9]([-a-z0-9]*[a-z0-9])?"

Name: TypeAlias = Annotated[str, Field(max_length=253, pattern=rf"^{_DNS_LABEL}(\.{_DNS_LABEL})*$")]
Label: TypeAlias = Annotated[str, Field(max_length=63, pattern=f"^{_DNS_LABEL}$")]
DataKey: TypeAlias = Annotated[str, Field(max_length=253, pattern="^[-._a-zA-Z0-9]+$")]
VariableName: TypeAlias = Annotated[
    str, Field(max_length=253, pattern="^[-._a-zA-Z][-._a-zA-Z0-9]*$")
]
ShortText: TypeAlias = Annotated[str, Field(max_length=256)]
Tags: TypeAlias = Annotated[list[ShortText], Field(max_length=100)]
LongText: TypeAlias = Annotated[str, Field(max_length=131_072)]
PathText: TypeAlias = Annotated[str, Field(min_length=1, max_length=4096)]
Url: TypeAlias = Annotated[str, Field(max_length=2048)]
Seconds: TypeAlias = Annotated[int, Field(ge=0, le=2**31 - 1)]
Retries: TypeAlias = Annotated[int, Field(ge=0, le=100)]
Time: TypeAlias = Annotated[
    datetime,
    PlainSerializer(lambda time: time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), str, "json"),
]


def rules(*checks: tuple[str, str]) -> dict[str, Any]:
    """Return the schema of CEL validations, given as pairs of a rule and its error message."""
    return {"x-kubernetes-validations": [{"rule": rule, "message": text} for rule, text in checks]}


def describe(error: ValidationError) -> str:
    """Name the invalid fields in one line. The values are left out, because they may be huge."""
    return "; ".join(
        ": ".join(filter(None, [field_path(fault["loc"]), fault["msg"]])).replace(
            "Value error, ", ""
        )
        for fault in error.errors()[:5]
    )


def field_path(location: tuple[int | str, ...]) -> str:
    return "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in location).lstrip(".")


class Model(BaseModel):
    """camelCase outside, snake_case inside. A field's docstring is its `kubectl explain` text."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


class Overridable(Model):
    # Settings that a step, a run and an Agent may each give. A field that is None is inherited.

    def over(self, defaults: Self | None) -> Self:
        given = {name: value for name, value in self if value is not None}
        return defaults.model_copy(update=given) if defaults else self


class Reference(Model):
    name: Name
    """The name of an object in the same namespace."""


class SecretKeyReference(Model):
    name: Name
    """The name of a Secret in the same namespace."""
    key: DataKey | None = None
    """The key within the Secret."""


class OwnerReference(Model):
    uid: str
    name: str
    kind: str


class Metadata(Model):
    name: Name
    namespace: Label = "default"
    uid: str = ""
    resource_version: str = ""
    generation: int = 1
    creation_timestamp: Time = datetime.fromtimestamp(0, UTC)
    deletion_timestamp: Time | None = None
    labels: dict[str, str] = {}
    annotations: dict[str, str] = {}
    finalizers: list[str] = []
    owner_references: list[OwnerReference] = []

    def is_owned_by(self, uid: str) -> bool:
        return any(owner.uid == uid for owner in self.owner_references)


class Condition(Model):
    type: str
    """What the condition is about."""
    status: Literal["True", "False", "Unknown"]
    """Whether it holds."""
    reason: str
    """Why, in one word for programs."""
    message: str = ""
    """Why, for people."""
    last_transition_time: Time
    """When `status` last changed."""
    observed_generation: int | None = None
    """The generation that it was judged on."""


class Status(Model):
    observed_generation: int | None = None
    """The generation that this status describes."""
    conditions: list[Condition] = Field(
        default=[],
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]},
    )
    """The conditions that hold now."""

    def condition(self, type: str) -> Condition | None:
        return next((each for each in self.conditions if each.type == type), None)

    def mark(self, type: str, holds: bool, reason: str, message: str, now: datetime) -> None:
        """Set a condition. Its `lastTransitionTime` changes only when `holds` does."""
        old = self.condition(type)
        status: Literal["True", "False"] = "True" if holds else "False"
        new = Condition(
            type=type,
            status=status,
            reason=reason,
            message=message[:MAX_MESSAGE],
            last_transition_time=old.last_transition_time if old and old.status == status else now,
        )
        if old:
            self.conditions[self.conditions.index(old)] = new
        else:
            self.conditions.append(new)

    def observe(self, generation: int) -> None:
        self.observed_generation = generation
        for condition in self.conditions:
            condition.observed_generation = generation

    def clear(self, *types: str) -> None:
        self.conditions = [each for each in self.conditions if each.type not in types]


class Column(Model):
    """A column of `kubectl get`."""

    name: str
    json_path: str
    type: str = "string"
    priority: int = 0

    @classmethod
    def of_condition(cls, name: str, type: str, part: str) -> Self:
        return cls(name=name, json_path=f'.status.conditions[?(@.type=="{type}")].{part}')


SpecT = TypeVar("SpecT", bound=Model)
StatusT = TypeVar("StatusT", bound=Status)


class Resource(Model, Generic[SpecT, StatusT]):
    plural: ClassVar[str]
    short_names: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[tuple[Column, ...]]
    selectable: ClassVar[tuple[str, ...]] = ()

    metadata: Metadata
    spec: SpecT
    status: StatusT

    @property
    def name(self) -> str:
        return self.metadata.name

    @property
    def namespace(self) -> str:
        return self.metadata.namespace

    @property
    def uid(self) -> str:
        return self.metadata.uid

    @property
    def is_being_deleted(self) -> bool:
        return self.metadata.deletion_timestamp is not None

    def __str__(self) -> str:
        return f'{type(self).__name__} "{self.name}"'


READY_COLUMNS: Final = (
    Column.of_condition("Ready", "Ready", "status"),
    Column.of_condition("Reason", "Ready", "reason"),
)
