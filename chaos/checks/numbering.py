"""Says how a list of numbers differs from the one that was expected."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise


def departures(subject: str, found: Sequence[int], wanted: Iterable[int]) -> Iterator[str]:
    """How `found` differs from each of `wanted` once, in rising order."""
    counts, expected = Counter(found), {*wanted}
    for numbers, flaw in (
        (expected - counts.keys(), "is missing"),
        (counts.keys() - expected, "should not be there"),
        ([number for number, times in counts.items() if times > 1], "is doubled"),
        ([later for earlier, later in pairwise(found) if later < earlier], "is out of order"),
    ):
        if numbers:
            yield f"{subject} {some(numbers)} {flaw}"


def some(numbers: Iterable[int]) -> str:
    first, *rest = sorted(numbers)
    return f"{first} (and {len(rest)} more, up to {rest[-1]})" if rest else str(first)
