"""Compares what each agent said, by its own record, with the pages and the event stream."""

from collections import defaultdict
from collections.abc import Iterator

from chaos.checks.numbering import departures, some
from chaos.evidence.models import Evidence, Execution, Message


def broken_conversations(evidence: Evidence) -> Iterator[str]:
    by_sender = defaultdict(list)
    for message in evidence.messages:
        by_sender[message.sender].append(message)
    for sender, messages in by_sender.items():
        numbers = [each.seq for each in messages if each.seq is not None]
        yield from departures(f"{sender}: seq", numbers, range(1, max(numbers, default=0) + 1))
    killed = evidence.killed_runners
    for each in evidence.executions:
        yield from _lost_lines(each, by_sender[each.sender], killed.get(each.runner))


def _lost_lines(execution: Execution, messages: list[Message], logged: int | None) -> Iterator[str]:
    """Only a killed runner may lose any: those after the last in its log, and only with a note."""
    lines = [each.line for each in messages if each.line is not None]
    has_own_ending = any(each.is_final and each.seq is not None for each in messages)
    owed = execution.said if logged is None or has_own_ending else logged
    printed = min(max(lines, default=0), execution.said + 1)
    yield from departures(f"{execution}: line", lines, range(1, max(owed, printed) + 1))
    if not has_own_ending and logged is None:
        yield f"{execution}: its runner's last message is missing"
    elif not any(each.is_final for each in messages):
        yield f"{execution}: its runner was killed, and the conversation does not say so"


def broken_streams(evidence: Evidence) -> Iterator[str]:
    stored = {each.position: each for each in evidence.messages}
    for number, reading in enumerate(evidence.readings, 1):
        positions = [each.position for each in reading.messages]
        yield from departures(f"reader {number}: position", positions, stored)
        if altered := [m.position for m in reading.messages if stored.get(m.position, m) != m]:
            yield f"reader {number}: position {some(altered)} differs from what is stored"
