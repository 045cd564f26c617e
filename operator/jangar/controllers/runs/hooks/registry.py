"""The hooks around every attempt, in the order in which they are called. To add one, list it."""

from collections.abc import Callable
from typing import Final

HOOKS: Final[tuple[Callable[[Context], AttemptHook], ...]] = (GitHook, MemoryHook)
