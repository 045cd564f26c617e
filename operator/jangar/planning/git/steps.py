"""What a runtime reports about the clone before the agent runs, and the push afterwards."""

from dataclasses import dataclass
from datetime import datetime

from jangar.comms.contracts.git import Push
from jangar.resources.base import Metadata
from jangar.resources.reasons import Cause


@dataclass(frozen=True)
class PendingGitStep:
    """A clone or push that is due next, and cannot start until its Secret exists."""

    container: str
    pod: Metadata
    since: datetime
    #: Why the agent failed, if this is the push of its unfinished work.
    failure: Cause | None = None


@dataclass(frozen=True)
class FinishedPush:
    #: The container's report, or None if it left none that can be read.
    report: Push | None
    finished_at: datetime
