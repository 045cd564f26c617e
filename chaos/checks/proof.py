"""Finds what a drill has left undone, so that its promises would hold too easily."""

from collections.abc import Iterator

from chaos.evidence.models import Evidence
from chaos.faults.schedule import Fault
from chaos.load.schedule import LINES_A_SECOND, Way


def idleness(evidence: Evidence) -> Iterator[str]:
    struck = {*map(_subject, evidence.struck)}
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
