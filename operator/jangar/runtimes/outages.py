"""The reason and message that a run's status shows when an outage interrupts each kind of call."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final, NamedTuple

from jangar.resources.reasons import Reason, RunError
from jangar.runtimes.protocol import Outage


class OutageReason(NamedTuple):
    reason: Reason
    meaning: str

    @contextmanager
    def in_an_outage(self) -> Iterator[None]:
        try:
            yield
        except Outage as error:
            raise RunError(self.reason, f"{self.meaning}: {error}") from error


TO_SUBMIT: Final = OutageReason(Reason.SUBMIT_DELAYED, "The submit will be tried again")
TO_GET_STATUS: Final = OutageReason(
    Reason.RUNTIME_UNREACHABLE, "How the attempt stands is not known"
)
TO_CANCEL: Final = OutageReason(
    Reason.RUNTIME_UNREACHABLE, "The attempt has yet to be told to stop"
)
