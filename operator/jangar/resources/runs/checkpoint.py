"""How a run's work is saved, and the run that it continues."""

from typing import Annotated

from pydantic import Field

from jangar.resources.base import LongText, Model, Name, Overridable, Seconds, Time


class Checkpoint(Overridable):
    interval_seconds: Seconds | None = None
    """How often changed work is saved while the agent works. 120 by default; 0 is only at its
    end."""
    resume: bool | None = None
    """Whether a new attempt starts from the checkpoint. By default, for the formats `claude`,
    `codex`, `gemini` and `opencode`."""


class ResumeFrom(Model):
    name: Name
    """A finished run of the same namespace."""
    instruction: Annotated[LongText, Field(min_length=1)] | None = None
    """What the agent is told, in place of the work's text. Without it, the agent goes on with its
    task."""
    optional: bool | None = None
    """With `true`, the run starts afresh if it cannot or may not have that run's checkpoint."""


class CheckpointStatus(Model):
    taken_at: Time | None = None
    """When it was taken. Absent if none was stored."""
    size: int | None = None
    """Its size in bytes."""
    error: str | None = None
    """What is missing from it, and why."""
    message: str | None = None
    """For people: what is kept, and the command that goes on from it. Absent once it is pushed."""
    changes: str | None = None
    """The artifact that holds its changes as a patch, if it has any that were not pushed."""
    pushed: bool = False
    """Whether its changes are on the run's branch."""
    key: str | None = None
    """Where it is in the object store."""
    commits: dict[str, str] = {}
    """The commits that it builds on."""


class SessionStatus(Model):
    id: str
    """The id by which the agent's CLI knows the session."""
