"""What an agent has asked a person."""

from typing import Final

from jangar.resources.base import Model, Time

#: Each question may become a comment on an issue, so a run may not ask without end.
MAX_QUESTIONS: Final = 20
DEFAULT_INPUT_TIMEOUT_SECONDS: Final = 3 * 24 * 3600


class Reply(Model):
    id: str
    """The id of the message in the run's inbox."""
    by: str
    """Who sent it."""
    text: str
    """What they said."""


class Question(Model):
    number: int
    """Which of the agent's questions it is, counted from 1."""
    text: str
    """What the agent asked."""
    asked_at: Time
    """When it asked."""
    answered_at: Time | None = None
    """When the answer came."""
    reply: Reply | None = None
    """The answer, if it came while the run was parked."""
