"""Which of several runs with one `idempotencyKey` may go ahead."""

from collections.abc import Sequence

from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun


def check_key(run: AgentRun, with_same_key: Sequence[AgentRun]) -> None:
    """Raise `RunError` if another run holds this run's key.

    `with_same_key` must be in the order of arrival.
    """
    candidates = [each for each in with_same_key if each.status.reason != Reason.DUPLICATE]
    # A run that has got further has passed this check already, perhaps under another leader.
    holder = max(candidates, key=_progress, default=run)
    if holder.uid != run.uid:
        raise RunError(
            Reason.DUPLICATE,
            f'{holder} already has the idempotencyKey "{run.spec.idempotency_key}": '
            "use another key, or delete that run first",
        )


def _progress(run: AgentRun) -> tuple[bool, int, bool]:
    status = run.status
    is_submitted = bool(status.runtime_ref and status.runtime_ref.uid)
    was_checked = status.phase is not None and status.reason != Reason.CANCELLED
    return is_submitted, status.attempt, was_checked
