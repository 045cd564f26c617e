"""Judges the evidence by Jangar's promises. Pure."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import pairwise
from typing import Final, NamedTuple

from chaos.checks.work import lost_work
from chaos.evidence.models import Evidence, Execution, Message
from chaos.faults.schedule import Action, Fault, Target
from chaos.load.schedule import LINES_A_SECOND, Course, Order, Way


class Promise(StrEnum):
    ONCE = "no attempt ran twice"
    ENDS = "no run is stuck"
    KEPT = "no message is missing, doubled or out of order"
    WORK = "no work is lost without a word"
    #: The drill's own, without which the others would hold of an idle cluster.
    PROOF = "the drill did enough to show that"


class Breach(NamedTuple):
    promise: Promise
    detail: str


def breaches(evidence: Evidence) -> list[Breach]:
    return [
        Breach(promise, detail)
        for promise, checks in _CHECKS.items()
        for check in checks
        for detail in check(evidence)
    ]


def _repeated_attempts(evidence: Evidence) -> Iterator[str]:
    for attempt, times in Counter(map(str, evidence.executions)).items():
        if times > 1:
            yield f"{attempt} ran {times} times"
    for order, runs in Counter(run.order for run in evidence.runs).items():
        if runs > 1:
            yield f"{order} became {runs} runs"


def _needless_attempts(evidence: Evidence) -> Iterator[str]:
    """A new number would hide a repeat, so each attempt after the first needs a cause."""
    courses = {order.name: order.course for order in evidence.orders}
    lost_workers = _victims(evidence, Target.WORKER)
    killed = _killed_runners(evidence)
    last: dict[tuple[str, str], int] = defaultdict(int)
    for each in evidence.executions:
        last[each.order, each.stage] = max(last[each.order, each.stage], each.attempt)
    for each in evidence.executions:
        was_to_fail = each.attempt == 1 and courses.get(each.order) is Course.FAILS_ONCE
        has_cause = was_to_fail or each.runner in killed or each.host in lost_workers
        if each.attempt < last[each.order, each.stage] and not has_cause:
            yield f"{each} was followed by another, though no fault had touched it"


def _unfinished_runs(evidence: Evidence) -> Iterator[str]:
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
    if any(each.runner in _victims(evidence, Target.POOL_RUNNER, Action.KILL) for each in own):
        yield "Failed"  # RunnerFailed is fatal.


def _broken_conversations(evidence: Evidence) -> Iterator[str]:
    by_sender = defaultdict(list)
    for message in evidence.messages:
        by_sender[message.sender].append(message)
    for sender, messages in by_sender.items():
        numbers = [each.seq for each in messages if each.seq is not None]
        yield from _departures(f"{sender}: seq", numbers, range(1, max(numbers, default=0) + 1))
    killed = _killed_runners(evidence)
    for each in evidence.executions:
        yield from _lost_lines(each, by_sender[each.sender], killed.get(each.runner))


def _lost_lines(execution: Execution, messages: list[Message], logged: int | None) -> Iterator[str]:
    """Only a killed runner may lose any: those after the last in its log, and only with a note."""
    lines = [each.line for each in messages if each.line is not None]
    has_own_ending = any(each.is_final and each.seq is not None for each in messages)
    owed = execution.said if logged is None or has_own_ending else logged
    printed = min(max(lines, default=0), execution.said + 1)
    yield from _departures(f"{execution}: line", lines, range(1, max(owed, printed) + 1))
    if not has_own_ending and logged is None:
        yield f"{execution}: its runner's last message is missing"
    elif not any(each.is_final for each in messages):
        yield f"{execution}: its runner was killed, and the conversation does not say so"


def _broken_streams(evidence: Evidence) -> Iterator[str]:
    stored = {each.position: each for each in evidence.messages}
    for number, reading in enumerate(evidence.readings, 1):
        positions = [each.position for each in reading.messages]
        yield from _departures(f"reader {number}: position", positions, stored)
        if altered := [m.position for m in reading.messages if stored.get(m.position, m) != m]:
            yield f"reader {number}: position {_some(altered)} differs from what is stored"


def _idleness(evidence: Evidence) -> Iterator[str]:
    struck = {_subject(strike.fault) for strike in evidence.strikes}
    for subject in sorted({*map(_subject, evidence.faults)} - struck):
        yield f"no fault reached {subject}"
    if not evidence.faults:
        yield "there was no fault"
    succeeded = {run.order for run in evidence.runs if run.phase == "Succeeded"}
    for way in Way:
        if not any(order.way is way and order.name in succeeded for order in evidence.orders):
            yield f"no {way} run succeeded"
    asked = sum(order.seconds * LINES_A_SECOND * len(order.stages) for order in evidence.orders)
    if (said := sum(each.said for each in evidence.executions)) < asked / 2:
        yield f"the agents said only {said} of {asked} lines"
    if not any(each.in_patches for each in evidence.work):
        yield "no patch was kept"
    if not evidence.readings or not all(reading.resumes for reading in evidence.readings):
        yield "not every reader of the event stream has resumed"


def _subject(fault: Fault) -> str:
    """A fault that comes alone must be struck itself. Of the others, one a target will do."""
    return fault.target if fault.seconds else fault.kind


_CHECKS: Final[dict[Promise, Sequence[Callable[[Evidence], Iterator[str]]]]] = {
    Promise.ONCE: (_repeated_attempts, _needless_attempts),
    Promise.ENDS: (_unfinished_runs,),
    Promise.KEPT: (_broken_conversations, _broken_streams),
    Promise.WORK: (lost_work,),
    Promise.PROOF: (_idleness,),
}


def _departures(subject: str, found: Sequence[int], wanted: Iterable[int]) -> Iterator[str]:
    """How `found` differs from each of `wanted` once, in rising order."""
    counts, expected = Counter(found), {*wanted}
    for numbers, flaw in (
        (expected - counts.keys(), "is missing"),
        (counts.keys() - expected, "should not be there"),
        ([number for number, times in counts.items() if times > 1], "is doubled"),
        ([later for earlier, later in pairwise(found) if later < earlier], "is out of order"),
    ):
        if numbers:
            yield f"{subject} {_some(numbers)} {flaw}"


def _some(numbers: Iterable[int]) -> str:
    first, *rest = sorted(numbers)
    return f"{first} (and {len(rest)} more, up to {rest[-1]})" if rest else str(first)


def _victims(evidence: Evidence, target: Target, action: Action | None = None) -> set[int | None]:
    return {
        strike.victim
        for strike in evidence.strikes
        if strike.fault.target is target and action in (None, strike.fault.action)
    }


def _killed_runners(evidence: Evidence) -> dict[int, int]:
    return {pid: line for strike in evidence.strikes for pid, line in strike.killed.items()}
