"""The errors of this package. An outage of Postgres or NATS is `jangar.errors.Unavailable`."""

from jangar.errors import JangarError


class NotConfigured(JangarError):
    """The operation needs Postgres or NATS, and no address is configured for it."""


class InvalidInput(JangarError):
    """A message, query or cursor is invalid, so a retry cannot succeed."""
