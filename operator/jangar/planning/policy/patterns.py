"""Matching the lists of patterns in policies and in an Agent's `allowedImages`."""

import re
from collections.abc import Collection, Iterable
from fnmatch import translate


class Patterns:
    """A pattern that starts with `!` excludes its matches. Case does not matter."""

    def __init__(self, patterns: Collection[str]) -> None:
        wanted = [pattern for pattern in patterns if not pattern.startswith("!")]
        self._wanted = _any_of(wanted or ["*"])
        self._excepted = _any_of(pattern[1:] for pattern in patterns if pattern.startswith("!"))

    def fit(self, spellings: Collection[str]) -> bool:
        """Return True if one of a value's spellings is wanted, and none is excluded."""
        lower = [spelling.lower() for spelling in spellings]
        return any(map(self._wanted.match, lower)) and not any(map(self._excepted.match, lower))


def _any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    """One expression for the whole list is many times as fast as one for each pattern."""
    return re.compile("|".join(translate(pattern.lower()) for pattern in patterns) or "(?!)")
