"""The errors that keep an agent from starting."""

from jangar.errors import JangarError


class CannotStart(JangarError):
    exit_code = 125


class BinaryNotFound(CannotStart):
    exit_code = 127


class SetupFailed(CannotStart):
    """The repository's setup failed, in the container before the agent's."""

    exit_code = 1

    def __init__(self, cause: str, output: str = "") -> None:
        super().__init__(cause)
        #: The last lines of the command that failed.
        self.output = output


class Stopped(CannotStart):
    """A signal to stop came before the agent could start."""

    exit_code = 143
