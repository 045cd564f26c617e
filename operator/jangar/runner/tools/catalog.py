"""The tools, described once: for the command line, for MCP, and for checking a call."""

from collections.abc import Mapping
from typing import Any, Final, NamedTuple

from jangar.errors import JangarError

MAX_CALL_BYTES: Final = 2 * 2**20
MAX_WAIT_SECONDS: Final = 3600
#: This is less than the minute after which some MCP clients give up.
DEFAULT_WAIT_SECONDS: Final = 50
_JSON_TYPES: Final = {str: "string", int: "integer", bool: "boolean"}


class ToolError(JangarError):
    pass


class ToolParameter(NamedTuple):
    name: str
    kind: type
    help: str
    is_required: bool = False
    bounds: range | None = None

    @property
    def schema(self) -> dict[str, object]:
        limits = {"minimum": self.bounds[0], "maximum": self.bounds[-1]} if self.bounds else {}
        return {"type": _JSON_TYPES[self.kind], "description": self.help, **limits}

    def check(self, value: object) -> None:
        if type(value) is not self.kind:
            raise ToolError(f"{self.name} must be given, as a JSON {_JSON_TYPES[self.kind]}")
        if self.bounds and value not in self.bounds:
            raise ToolError(f"{self.name} must be from {self.bounds[0]} to {self.bounds[-1]}")


class Tool(NamedTuple):
    help: str
    parameters: tuple[ToolParameter, ...] = ()


def _text(name: str, help: str) -> ToolParameter:
    return ToolParameter(name, str, help, is_required=True)


_TIMEOUT: Final = ToolParameter(
    "timeout", int, "Seconds to wait; 50 by default.", bounds=range(1, MAX_WAIT_SECONDS + 1)
)
TOOLS: Final = {
    "say": Tool(
        "Say something in this run's conversation, and to other runs or a chat if you choose.",
        (
            _text("text", "What to say."),
            ToolParameter("general", bool, "Also on the general channel, which all runs share."),
            ToolParameter("channel", str, "Also to the chat bridge on this channel."),
        ),
    ),
    "listen": Tool(
        "Wait for the next message to this run.",
        (ToolParameter("general", bool, "For the next on the general channel instead."), _TIMEOUT),
    ),
    "inbox": Tool("Read the messages that people and other agents have sent to this run."),
    "ask": Tool(
        "Ask other agents that are at work in this namespace, and wait for their answers.",
        (
            _text("agents", "Names of Agents or of runs, with commas between."),
            _text("text", "The question."),
            _TIMEOUT,
        ),
    ),
    "ask-human": Tool(
        "Ask the people who gave you this task, and wait for the answer. If it does not come "
        "soon, you are stopped, and resumed with the answer. Ask only what you cannot find out.",
        (_text("text", "The question. It should make sense by itself."), _TIMEOUT),
    ),
    "review-comment": Tool(
        "Comment on one line of a pull request: in your review of it, or to answer the thread "
        "that a reviewer has begun there. It is posted when you have finished.",
        (
            _text("path", "The file, from the repository's root."),
            ToolParameter("line", int, "The line, in the new file.", True, range(1, 10**9)),
            _text("text", "The comment, in Markdown."),
        ),
    ),
    "reply": Tool(
        "Answer a message that this run was sent.",
        (_text("id", "The message's id."), _text("text", "The answer.")),
    ),
    "progress": Tool(
        "Tell those who watch this run how far it has got.",
        (
            _text("text", "A few words."),
            ToolParameter("percent", int, "How much is done.", bounds=range(101)),
        ),
    ),
    "output": Tool(
        "Set one of the run's outputs, which its status and later steps get.",
        (_text("name", "The output's name."), _text("value", "Its value.")),
    ),
    "remember": Tool(
        "Store a note in the run's Memory, for later runs.",
        (_text("text", "The note. It should make sense by itself."),),
    ),
    "recall": Tool(
        "Read the most relevant and the most recent entries of the run's Memory.",
        (
            ToolParameter("query", str, "Words to look for."),
            ToolParameter(
                "tokens", int, "The most to read; 2000 by default.", bounds=range(50, 32001)
            ),
        ),
    ),
}


def validate_call(name: object, arguments: object) -> dict[str, Any]:
    """Returns the arguments that are not null. Raises `ToolError` if the call is invalid."""
    if not isinstance(name, str) or name not in TOOLS:
        raise ToolError(f"there is no such tool: use one of {', '.join(TOOLS)}")
    if not isinstance(arguments, Mapping):
        raise ToolError("the arguments must be a JSON object")
    given = {key: value for key, value in arguments.items() if value is not None}
    parameters = {each.name: each for each in TOOLS[name].parameters}
    if unknown := given.keys() - parameters.keys():
        raise ToolError(f"{name} takes no {min(unknown)[:40]!r}")
    for parameter in parameters.values():
        if parameter.is_required or parameter.name in given:
            parameter.check(given.get(parameter.name))
    return given
