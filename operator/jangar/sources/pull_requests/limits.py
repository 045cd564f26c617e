"""How many rounds a pull request may take, and what they may spend.

Once a limit is reached, a person's request begins the count anew. That follows from the list of
runs alone, so it needs no state of its own.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

from jangar.planning.budgets.allowances import left_of
from jangar.resources.pull_request import AgentPullRequest, PullRequestRun, RunCause
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.git import FollowUp
from jangar.resources.runs.status import Usage

#: This bounds the status. Not even a person's request starts a run beyond it.
MAX_RUNS: Final = 100
_AUTOMATIC: Final = ("checks", "reviews", "conflicts")


class Limit(NamedTuple):
    reason: str
    message: str


def rounds_in(runs: Sequence[PullRequestRun]) -> int:
    return sum(each.cause in _AUTOMATIC for each in runs)


def reached(pull: AgentPullRequest, cause: RunCause) -> Limit | None:
    """Return the limit that keeps a run with this cause from starting, if there is one."""
    if len(pull.status.runs) >= MAX_RUNS:
        return Limit("MaxRuns", f"It has had {MAX_RUNS} runs, and no more will start.")
    settings = pull.spec.follow_up
    return _reached_by(_counted(pull, cause), settings) if settings and cause != "request" else None


def allowance(pull: AgentPullRequest, cause: RunCause) -> Budget | None:
    settings = pull.spec.follow_up
    return _left_after(_counted(pull, cause), settings) if settings else None


def _counted(pull: AgentPullRequest, next_cause: RunCause) -> list[PullRequestRun]:
    """Return the runs that count against the limits of the next one."""
    assert pull.spec.follow_up
    counted: list[PullRequestRun] = []
    for run in (*pull.status.runs, PullRequestRun(name="", cause=next_cause)):
        if run.cause == "request" and _reached_by(counted, pull.spec.follow_up):
            counted = []
        counted.append(run)
    return counted[:-1]


def _reached_by(runs: Sequence[PullRequestRun], settings: FollowUp) -> Limit | None:
    how = "A comment that starts with `/jangar` lets it go on."
    left = _left_after(runs, settings)
    if left and not all(left.to_json().values()):
        return Limit("BudgetExceeded", f"Its runs have spent `followUp.budget`. {how}")
    if rounds_in(runs) >= settings.max_rounds:
        return Limit(
            "MaxRounds",
            f"It has reached `followUp.maxRounds`, which is {settings.max_rounds}. {how}",
        )
    return None


def _left_after(runs: Sequence[PullRequestRun], settings: FollowUp) -> Budget | None:
    return left_of(settings.budget, Usage.total(each.usage for each in runs))
