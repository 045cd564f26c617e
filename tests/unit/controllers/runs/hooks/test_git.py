from datetime import UTC, datetime, timedelta

import pytest

from jangar.controllers.runs.hooks.git import RETRY_WINDOW, next_try
from jangar.kube.errors import Refused
from jangar.resources.reasons import Reason, RunError
from jangar.sources.client import RateLimited, TrackerError

SINCE = datetime(2030, 1, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


@pytest.mark.parametrize(
    ("error", "waited", "pause"),
    [
        (TrackerError("no answer"), 0 * MINUTE, timedelta(seconds=5)),
        (TrackerError("away", 502), MINUTE, MINUTE),
        (TrackerError("away", 502), 30 * MINUTE, 5 * MINUTE),
        (TrackerError("away", 502), RETRY_WINDOW, None),
        (RateLimited("github.com", SINCE + 60 * MINUTE), MINUTE, 59 * MINUTE),
        (RunError(Reason.MISSING_SECRET, "being replaced"), MINUTE, MINUTE),
        (RunError(Reason.HOST_NOT_ALLOWED, "no longer"), MINUTE, None),
        (TrackerError("bad credentials", 401), MINUTE, None),
        (Refused("quota"), MINUTE, None),
    ],
)
def test_only_what_may_pass_is_waited_for_and_not_for_ever(error, waited, pause):
    now = SINCE + waited
    assert next_try(error, SINCE, now) == (pause and now + pause)
