"""What a parser produces: the agent's messages, and a report on the attempt as a whole."""

from dataclasses import dataclass, field
from typing import Any, Final

from jangar.comms.message import Kind, Role
from jangar.runner.formats.tokens import TokensByModel

#: The longest tool name, id or output name.
MAX_LABEL_CHARS: Final = 253
#: The attribute that is true on the message with which the agent ends a turn.
TURN_ENDED: Final = "turnEnded"


@dataclass(frozen=True, slots=True)
class AgentMessage:
    """A message before the runner adds its origin, sequence number and timestamp."""

    role: Role
    kind: Kind
    content: str
    tool: str | None = None
    correlation_id: str | None = None
    trace_id: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class AgentReport:
    """What the agent's output says about the attempt as a whole."""

    outputs: dict[str, str] = field(default_factory=dict)
    #: The model's final answer.
    answer: str | None = None
    usage: dict[str, float] | None = None
    #: The tokens that the cost in `usage` does not cover.
    unpriced: TokensByModel = field(default_factory=dict)
    #: The cause, if the output says that the attempt failed. It counts whatever the exit code is.
    failure: str | None = None
    #: The failure must not be retried.
    fatal: bool = False
    #: The event that ends a successful stream has not arrived.
    is_unfinished: bool = False
    #: The CLI has said that it is done, for better or worse, and should now exit.
    is_over: bool = False
    #: The id of the CLI's session, once the stream has named it.
    session: str | None = None
    #: The CLI stopped by itself because it reached its cost limit.
    is_out_of_budget: bool = False
