"""What a format turns lines into, and the plainest format."""

from dataclasses import dataclass, field
from typing import Any, Final

from jangar.comms.message import Kind, Role
from jangar.runner.formats.tokens import TokensByModel

MAX_LABEL_CHARS: Final = 253


@dataclass(frozen=True, slots=True)
class AgentMessage:
    """The part of a message that is the speaker's to choose."""

    role: Role
    kind: Kind
    content: str
    tool: str | None = None
    correlation_id: str | None = None
    trace_id: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class AgentReport:
    """What the agent's output says of the attempt as a whole."""

    outputs: dict[str, str] = field(default_factory=dict)
    #: The model's last words.
    answer: str | None = None
    usage: dict[str, float] | None = None
    #: The tokens that the cost in `usage` does not cover.
    unpriced: TokensByModel = field(default_factory=dict)
    #: Set when the output says that the attempt failed, whatever the exit code.
    failure: str | None = None
    fatal: bool = False
    #: The output lacks the event with which a success ends.
    is_unfinished: bool = False
    #: The program stopped itself at the cost that it was allowed.
    is_out_of_budget: bool = False


class Format:
    def parse(self, line: bytes) -> list[AgentMessage] | None:
        """The messages in one whole line of stdout. None leaves the line as text."""
        return None

    def overhear(self, text: str) -> None:
        """Sees each line that stays text, of stdout and of stderr."""

    def flush(self) -> list[AgentMessage]:
        """What was held back for a line that never came."""
        return []

    def report(self) -> AgentReport:
        """How things stand after the lines so far."""
        return AgentReport()


class TextFormat(Format):
    """Every line stays text."""
