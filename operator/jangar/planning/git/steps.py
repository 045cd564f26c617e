"""What a runtime reports of the clone before an agent and of the push after it."""

from dataclasses import dataclass
from datetime import datetime

from jangar.comms.contracts.git import Push
from jangar.resources.base import Metadata


@dataclass(frozen=True)
class PendingGitStep:
    """The clone or the push is next, and cannot start without its Secret."""

    container: str
    pod: Metadata
    since: datetime


@dataclass(frozen=True)
class FinishedPush:
    #: None if the container left no report that can be read.
    report: Push | None
    finished_at: datetime
