"""Matching the lists of patterns in policies and in an Agent's `allowedImages`."""

from collections.abc import Collection
from fnmatch import fnmatchcase


def fits(spellings: Collection[str], patterns: Collection[str]) -> bool:
    """Return True if a spelling matches. A pattern that starts with `!` excludes its matches."""

    def found(pattern: str) -> bool:
        return any(fnmatchcase(spelling.lower(), pattern.lower()) for spelling in spellings)

    wanted = [pattern for pattern in patterns if not pattern.startswith("!")] or ["*"]
    excepted = [pattern[1:] for pattern in patterns if pattern.startswith("!")]
    return any(map(found, wanted)) and not any(map(found, excepted))
