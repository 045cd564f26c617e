"""The settings of a pool's worker."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jangar.errors import JangarError


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    namespace: str
    pool: str
    max_parallel: int = 1
    capabilities: Sequence[str] = ()
    #: How long runs may go on once the worker is told to stop.
    drain_seconds: float = 3600
    #: Where each attempt gets its folder. The system's temporary folder by default.
    folder: Path | None = None
    #: The environment of every agent. Its `NATS_*` variables also connect the worker to the pool.
    env: Mapping[str, str] = field(default_factory=lambda: dict(os.environ), repr=False)
    #: Variables, and files or folders, whose values are masked in all that agents say.
    mask_env: Sequence[str] = ()
    mask_paths: Sequence[str] = ()
    #: Folders beside the workspace that input files and artifacts may be in.
    volumes: Sequence[str] = ()
    #: The command that starts `agent-runner`.
    runner: Sequence[str] = (sys.executable, "-P", "-m", "jangar.runner")

    def __post_init__(self) -> None:
        if not self.env.get("NATS_URL"):
            raise JangarError("NATS_URL is not set: a worker gets its runs from NATS")
        if not re.fullmatch("[-a-z0-9]{1,63}", self.namespace):
            raise JangarError(f"{self.namespace!r} is not the name of a namespace")
        if not re.fullmatch("[-.a-z0-9]{1,253}", self.pool):
            raise JangarError(f"{self.pool!r} is not the name of an AgentPool")
        if not 1 <= self.max_parallel <= 64:
            raise JangarError(f"a worker takes 1 to 64 runs at once, not {self.max_parallel}")
        are_words = all(re.fullmatch("[-._a-zA-Z0-9]{1,63}", each) for each in self.capabilities)
        if isinstance(self.capabilities, str) or len(self.capabilities) > 32 or not are_words:
            raise JangarError("capabilities are a list of up to 32 words, such as gpu")
