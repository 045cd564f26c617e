"""The hooks around every attempt, in the order in which they are called. To add one, list it."""

from collections.abc import Callable
from typing import Final

from jangar.controllers.base.context import Context
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.controllers.runs.hooks.checkpoints import CheckpointHook
from jangar.controllers.runs.hooks.git import GitHook
from jangar.controllers.runs.hooks.memory import MemoryHook

#: `CheckpointHook` follows `GitHook`, which decides whether the work was pushed.
HOOKS: Final[tuple[Callable[[Context], AttemptHook], ...]] = (GitHook, CheckpointHook, MemoryHook)
