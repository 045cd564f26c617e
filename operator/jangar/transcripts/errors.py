"""The errors of the store. An outage of Postgres or NATS is `jangar.errors.Unavailable`."""

from jangar.errors import JangarError


class NotConfigured(JangarError):
    """The call needs Postgres or NATS, and Jangar was given no address for it."""


class InvalidInput(JangarError):
    """A message, query or cursor that can never be accepted. The text says why."""
