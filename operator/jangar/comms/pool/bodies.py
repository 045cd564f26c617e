"""The bodies of pool packets, one class for each kind.

The operator and its workers can be of different releases. So `from_json` ignores fields that it
does not know, and a field that a release adds needs a default.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import (
    Any,
    ClassVar,
    Final,
    Literal,
    NotRequired,
    Protocol,
    Self,
    TypeAlias,
    TypedDict,
    TypeVar,
    cast,
)

from jangar.comms.contracts.checkpoint import CheckpointSpec
from jangar.comms.contracts.runspec import RunnerSpec

PROTOCOL: Final = 1
_MAX_ALERT_CHARS: Final = 4096

Json: TypeAlias = dict[str, Any]
T = TypeVar("T")


class PacketKind(StrEnum):
    HELLO = "hello"
    WELCOME = "welcome"
    HEARTBEAT = "heartbeat"
    OFFER = "offer"
    ALERT = "alert"
    # The remaining kinds are stored as the records of an attempt.
    ORDER = "order"
    CLAIM = "claim"
    CANCEL = "cancel"
    RESULT = "result"
    DEAD_LETTER = "dead"
    RENEWAL = "renewal"


class Body(Protocol):
    kind: ClassVar[PacketKind]

    def to_json(self) -> Json: ...

    @classmethod
    def from_json(cls, body: Json) -> Self:
        """Raises `ValueError` if a field is missing or has the wrong type."""


@dataclass(frozen=True)
class WorkerHeartbeat:
    """A worker's whole state, so that a new leader can do without a handshake."""

    kind: ClassVar[PacketKind] = PacketKind.HEARTBEAT
    max_parallel: int
    capabilities: list[str] = field(default_factory=list)
    attempts: list[str] = field(default_factory=list)
    draining: bool = False
    #: True in the worker's last heartbeat.
    leaving: bool = False
    protocols: list[int] = field(default_factory=lambda: [PROTOCOL])
    #: The worker's pod, if the operator made it.
    pod: str = ""
    #: How many attempts have ended with messages that only the worker's log has.
    unsent_attempts: int = 0

    def to_json(self) -> Json:
        return {
            "role": "worker",
            "protocols": self.protocols,
            "capabilities": self.capabilities,
            "maxParallel": self.max_parallel,
            "attempts": self.attempts,
            "draining": self.draining,
            "leaving": self.leaving,
        } | ({"pod": self.pod, "unsentAttempts": self.unsent_attempts} if self.pod else {})

    @classmethod
    def from_json(cls, body: Json) -> Self:
        if body.get("role") != "worker":
            raise ValueError('"role" must be "worker"')
        return cls(
            max_parallel=typed_field(body, "maxParallel", int),
            capabilities=_list_field(body, "capabilities", str),
            attempts=_list_field(body, "attempts", str),
            draining=typed_field(body, "draining", bool, False),
            leaving=typed_field(body, "leaving", bool, False),
            protocols=_list_field(body, "protocols", int),
            pod=typed_field(body, "pod", str, ""),
            unsent_attempts=typed_field(body, "unsentAttempts", int, 0),
        )


class Hello(WorkerHeartbeat):
    """A worker's handshake, which the operator answers with a `Welcome`."""

    kind = PacketKind.HELLO


@dataclass(frozen=True)
class Welcome:
    kind: ClassVar[PacketKind] = PacketKind.WELCOME
    #: Why the handshake was refused, if it was.
    refusal: str = ""

    def to_json(self) -> Json:
        return {"refusal": self.refusal} if self.refusal else {"protocol": PROTOCOL}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(typed_field(body, "refusal", str, ""))


@dataclass(frozen=True)
class Offer:
    """Points one worker to an order, ahead of the pool's shared queue."""

    kind: ClassVar[PacketKind] = PacketKind.OFFER
    attempt: str

    def to_json(self) -> Json:
        return {"attempt": self.attempt}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(typed_field(body, "attempt", str))


@dataclass(frozen=True)
class Alert:
    kind: ClassVar[PacketKind] = PacketKind.ALERT
    severity: Literal["warning", "error"]
    code: str
    source: str
    message: str

    def to_json(self) -> Json:
        return vars(self) | {"message": self.message[:_MAX_ALERT_CHARS]}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        code, source, message = (typed_field(body, k, str) for k in ("code", "source", "message"))
        return cls("error" if body.get("severity") == "error" else "warning", code, source, message)


class AttemptIdentity(TypedDict):
    number: int
    name: str
    agent: str
    checkpoint: NotRequired[CheckpointSpec]


class AttemptSpec(RunnerSpec):
    """A runner's spec with the attempt that it is for, which a pod would read from its labels."""

    attempt: AttemptIdentity


@dataclass(frozen=True)
class Order:
    """Everything that a worker needs to run one attempt."""

    kind: ClassVar[PacketKind] = PacketKind.ORDER
    #: Only the fields that the worker reads are checked here. The runner checks the rest.
    spec: AttemptSpec
    capabilities: list[str]
    pool: str = ""
    stage: str | None = None
    #: What the Memory recalls for this attempt.
    memory_context: str | None = None
    #: The attempt's own NATS credentials, if the operator signs any.
    credentials: str | None = field(default=None, repr=False)
    #: The worker that gets the `Offer`, if one had room.
    worker: str | None = None

    def to_json(self) -> Json:
        optional = {"credentials": self.credentials, "worker": self.worker}
        return {
            "pool": self.pool,
            "capabilities": self.capabilities,
            "stage": self.stage,
            "memoryContext": self.memory_context,
            "spec": self.spec,
        } | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        match body:
            case {
                "capabilities": list(),
                "spec": {
                    "agentRun": {"name": str(), "uid": str(), "namespace": str()},
                    "attempt": {"number": int(), "name": str(), "agent": str()},
                    "maskEnv": list(),
                },
            }:
                return cls(
                    spec=cast(AttemptSpec, body["spec"]),
                    capabilities=_list_field(body, "capabilities", str),
                    pool=typed_field(body, "pool", str, ""),
                    stage=typed_field(body, "stage", str, "") or None,
                    memory_context=typed_field(body, "memoryContext", str, "") or None,
                    credentials=typed_field(body, "credentials", str, "") or None,
                    worker=typed_field(body, "worker", str, "") or None,
                )
        raise ValueError("a field is missing, or is of the wrong type")


@dataclass(frozen=True)
class Claim:
    """Whoever writes the claim is the only one to run the attempt."""

    kind: ClassVar[PacketKind] = PacketKind.CLAIM
    #: True if the operator wrote the claim itself, so that no worker starts the attempt.
    withdrawn: bool = False

    def to_json(self) -> Json:
        return {"withdrawn": True} if self.withdrawn else {}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(typed_field(body, "withdrawn", bool, False))


@dataclass(frozen=True)
class Cancel:
    kind: ClassVar[PacketKind] = PacketKind.CANCEL

    def to_json(self) -> Json:
        return {}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls()


@dataclass(frozen=True)
class Result:
    kind: ClassVar[PacketKind] = PacketKind.RESULT
    #: The same report that a remote runtime gives. The operator validates both with one model.
    report: Json

    @classmethod
    def failure(cls, reason: str, message: str, *, fatal: bool) -> Self:
        return cls({"phase": "Failed", "reason": reason, "message": message, "fatal": fatal})

    def to_json(self) -> Json:
        return self.report

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(body)


@dataclass(frozen=True)
class DeadLetterOrder:
    """Marks an attempt that failed in a way that no retry can mend."""

    kind: ClassVar[PacketKind] = PacketKind.DEAD_LETTER
    cause: str

    def to_json(self) -> Json:
        return {"cause": self.cause}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(typed_field(body, "cause", str))


@dataclass(frozen=True)
class Renewal:
    """New credentials for an order that has waited long. An attempt can have several."""

    kind: ClassVar[PacketKind] = PacketKind.RENEWAL
    credentials: str | None = field(repr=False)

    def to_json(self) -> Json:
        return {"credentials": self.credentials}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(typed_field(body, "credentials", str, "") or None)


def typed_field(document: Json, name: str, kind: type[T], default: T | None = None) -> T:
    """Returns the field, or `default` if it is absent or null. Raises `ValueError` otherwise."""
    value = default if document.get(name) is None else document[name]
    if type(value) is not kind:
        raise ValueError(f'"{name}" is missing, or is no {kind.__name__}')
    return value


def _list_field(document: Json, name: str, kind: type[T]) -> list[T]:
    values: list[T] = typed_field(document, name, list, [])
    if any(type(value) is not kind for value in values):
        raise ValueError(f'"{name}" must be a list of {kind.__name__}')
    return values
