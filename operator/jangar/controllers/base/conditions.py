"""The conditions that say whether an object can be used."""

from datetime import datetime
from typing import Final

from jangar.resources.base import Status

INVALID_SPEC: Final = "InvalidSpec"
UNREACHABLE: Final = "Unreachable"
WEBHOOK_DISABLED: Final = "WebhookDisabled"
STALE: Final = "Stale"
_FAULTS: Final = (INVALID_SPEC, UNREACHABLE, WEBHOOK_DISABLED, STALE)


def mark_ready(status: Status, message: str, now: datetime, reason: str = "Ready") -> None:
    status.clear(*_FAULTS)
    status.mark("Ready", True, reason, message, now)


def mark_not_ready(status: Status, fault: str, reason: str, message: str, now: datetime) -> None:
    """Set Ready to false, and make `fault` the only fault condition."""
    status.clear(*(other for other in _FAULTS if other != fault))
    status.mark("Ready", False, reason, message, now)
    status.mark(fault, True, reason, message, now)
