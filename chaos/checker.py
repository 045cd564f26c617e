"""Judges the evidence by Jangar's promises. Pure."""

from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from typing import Final, NamedTuple

from chaos.checks import attempts, conversations, proof, restores, work
from chaos.evidence.models import Evidence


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


_CHECKS: Final[dict[Promise, Sequence[Callable[[Evidence], Iterator[str]]]]] = {
    Promise.ONCE: (attempts.repeated_attempts, attempts.needless_attempts, restores.repeats),
    Promise.ENDS: (attempts.unfinished_runs, restores.wrong_ends),
    Promise.KEPT: (
        conversations.broken_conversations,
        conversations.broken_streams,
        restores.lost_messages,
    ),
    Promise.WORK: (work.lost_work, restores.lost_work),
    Promise.PROOF: (proof.idleness, restores.idleness),
}


def breaches(evidence: Evidence) -> list[Breach]:
    return [
        Breach(promise, detail)
        for promise, checks in _CHECKS.items()
        for check in checks
        for detail in check(evidence)
    ]
