"""One way to start the agent."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from jangar.runner.formats.base import Format
from jangar.runner.process.agent import AgentProcess

if TYPE_CHECKING:
    from jangar.runner.formats.session import Session


class Invocation(NamedTuple):
    command: list[str]
    env: Mapping[str, str]
    stdin: str | None
    #: The session that the command resumes, if any.
    session: "Session | None" = None
    #: What the conversation is told about this start.
    note: str = ""
    #: The ids of the mail to earlier attempts that the prompt repeats.
    repeated_mail: tuple[str, ...] = ()

    def start(self, workspace: str, format_: Format) -> AgentProcess:
        """Raises `CannotStart`."""
        encoder = format_.stdin_encoder(self.command)
        return AgentProcess(self.command, self.env, workspace, self.stdin, encoder)
