"""The errors that keep an agent from starting."""

from jangar.errors import JangarError


class CannotStart(JangarError):
    exit_code = 125


class BinaryNotFound(CannotStart):
    exit_code = 127


class Stopped(CannotStart):
    """A signal to stop came before the agent could start."""

    exit_code = 143
