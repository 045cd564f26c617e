"""The interface between the runner and one agent CLI.

A format is loaded before the agent starts, and whatever it imports delays that start. So the
built-in formats keep their parsers in separate modules, which `new_parser` imports.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar, TypeAlias

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser
    from jangar.runner.formats.session import Session
    from jangar.runner.formats.settings import McpServer

#: Turns the text of a user's message into what the CLI expects on its stdin.
StdinEncoder: TypeAlias = Callable[[str], str]


class Format(ABC):
    """Describes one agent CLI, and holds no state. Only `new_parser` has to be implemented."""

    #: The file from which the CLI reads its instructions. The Agent's system prompt goes there.
    instructions_path: ClassVar[str | None] = None
    #: The name of the CLI's program.
    binary: ClassVar[str | None] = None

    @abstractmethod
    def new_parser(self) -> "StreamParser":
        """Returns a parser for the output of one attempt. It is called once the agent runs."""

    def new_session(self, program: str, env: Mapping[str, str], workspace: str) -> "Session | None":
        """Returns what saves and restores the CLI's session. The arguments are the agent's."""
        return None

    def settings_folder(self, env: Mapping[str, str]) -> str:
        """Returns the folder of the CLI's instructions, and of its folder `skills`."""
        return f"{env.get('HOME', '')}/.jangar"

    def with_extensions(
        self,
        command: list[str],
        env: Mapping[str, str],
        servers: Mapping[str, "McpServer"],
        has_skills: bool,
    ) -> list[str]:
        """Adds MCP servers to the CLI's settings, and lets it use them and its skills.

        It returns the command to run, and raises `CannotStart` or `OSError`.
        """
        from jangar.runner.formats.settings import merge_json

        entries = {name: server.to_json() for name, server in servers.items()}
        merge_json(f"{self.settings_folder(env)}/mcp.json", "mcpServers", entries)
        return command

    def is_cli(self, command: Sequence[str]) -> bool:
        """Whether the command is the CLI itself. A script that wraps it may not take its flags."""
        return bool(command) and command[0].rpartition("/")[2] == self.binary

    def with_cost_limit(self, command: list[str], max_cost_usd: float) -> list[str]:
        """Returns the command with the CLI's own flag for a cost limit, if it has such a flag."""
        return command

    def stdin_encoder(self, command: Sequence[str]) -> StdinEncoder | None:
        """Returns an encoder if this command reads further messages on stdin while it works.

        Stdin then stays open until the parser returns a message with the `TURN_ENDED` attribute.
        With no encoder, the task is written as it is and stdin is closed.
        """
        return None

    def model_in(self, command: Sequence[str]) -> str | None:
        """Returns the model that the command selects, which is used to look up a price."""
        for word, following in pairwise([*command, None]):
            if word in ("--model", "-m"):
                return following
            if word and word.startswith("--model="):
                return word.partition("=")[2]
        return None
