"""A drill's verdict as text, and the way back from that text."""

from collections.abc import Iterator, Sequence
from typing import Final

from chaos.checker import Breach, Promise
from chaos.evidence.models import Evidence

_SHOWN: Final = 10


def verdict(evidence: Evidence, breaches: Sequence[Breach]) -> Iterator[str]:
    for promise in Promise:
        details = [breach.detail for breach in breaches if breach.promise is promise]
        yield _heading(promise, is_broken=bool(details))
        yield from (f"          {detail}" for detail in details[:_SHOWN])
        if len(details) > _SHOWN:
            yield f"          and {len(details) - _SHOWN} more"
    struck = len(evidence.struck)
    resumes = sum(reading.resumes for reading in evidence.readings)
    yield (
        f"{struck} of {len(evidence.faults)} faults, {len(evidence.runs)} runs, "
        f"{len(evidence.executions)} attempts, {len(evidence.messages)} messages, {resumes} resumes"
    )


def broken_in(text: str) -> list[Promise]:
    return [each for each in Promise if _heading(each, is_broken=True) in text.splitlines()]


def _heading(promise: Promise, *, is_broken: bool) -> str:
    return f"{'BROKEN' if is_broken else 'holds':8}{promise}"
