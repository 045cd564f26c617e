"""Compares the starts of agents, by their own records, with the runs and how they ended."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from chaos.evidence.models import Evidence
from chaos.faults.schedule import Action, Target
from chaos.load.schedule import Course, Order


def repeated_attempts(evidence: Evidence) -> Iterator[str]:
    for attempt, times in Counter(map(str, evidence.executions)).items():
        if times > 1:
            yield f"{attempt} ran {times} times"
    for order, runs in Counter(run.order for run in evidence.runs).items():
        if runs > 1:
            yield f"{order} became {runs} runs"


def needless_attempts(evidence: Evidence) -> Iterator[str]:
    """A new number would hide a repeat, so each attempt after the first needs a cause."""
    courses = {order.name: order.course for order in evidence.orders}
    lost_workers = evidence.victims(Target.WORKER)
    killed = evidence.killed_runners
    last: dict[tuple[str, str], int] = defaultdict(int)
    for each in evidence.executions:
        last[each.order, each.stage] = max(last[each.order, each.stage], each.attempt)
    for each in evidence.executions:
        was_to_fail = each.attempt == 1 and courses.get(each.order) is Course.FAILS_ONCE
        has_cause = was_to_fail or each.runner in killed or each.host in lost_workers
        if each.attempt < last[each.order, each.stage] and not has_cause:
            yield f"{each} was followed by another, though no fault had touched it"


def unfinished_runs(evidence: Evidence) -> Iterator[str]:
    runs = {run.order: run for run in evidence.runs}
    for order in evidence.orders:
        if (run := runs.get(order.name)) is None:
            yield f"{order.name} never became a run"
        elif not run.is_finished:
            yield f"{order.name} is still {run.phase} ({run.reason})"
        elif run.phase not in set(_fair_ends(order, evidence)):
            yield f"{order.name} ended as {run.phase} ({run.reason}), which its agent belies"
    yield from evidence.leftovers


def _fair_ends(order: Order, evidence: Evidence) -> Iterator[str]:
    own = [each for each in evidence.executions if each.order == order.name]
    if {each.stage for each in own if each.succeeded} == {*order.stages}:
        yield "Succeeded"
    if order.course is Course.IS_CANCELLED:
        yield "Cancelled"
    if any(each.runner in evidence.victims(Target.POOL_RUNNER, Action.KILL) for each in own):
        yield "Failed"  # RunnerFailed is fatal.
