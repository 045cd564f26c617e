"""What can be seen of a drill from the outside."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final

from chaos.faults.schedule import Action, Fault, Target
from chaos.load.schedule import Order

LINE: Final = re.compile(r"line ([0-9]+)")


@dataclass(frozen=True)
class Execution:
    """One start of the agent, by the agent's own record."""

    order: str
    stage: str
    attempt: int
    sender: str
    #: It has printed "line 1" to this, and perhaps one more.
    said: int
    succeeded: bool
    pid: int
    runner: int
    #: The process that started its runner, which on a pool is the worker.
    host: int
    #: When it last wrote its record, in seconds since 1970.
    noted_at: float = 0
    #: When it made each change to its file. It may have made one more.
    changed_at: Sequence[float] = ()

    def __str__(self) -> str:
        return f"attempt {self.attempt} of {self.order}{f'/{self.stage}' if self.stage else ''}"


@dataclass(frozen=True)
class Strike:
    """A fault that was carried out."""

    fault: Fault
    #: The runner or worker that it hit.
    victim: int | None = None
    #: The runners that it killed, each with the last line that it is known to have logged.
    killed: Mapping[int, int] = field(default_factory=dict)
    began_at: float = field(default_factory=time.time)

    @property
    def ends_at(self) -> float:
        return self.began_at + self.fault.seconds


@dataclass(frozen=True)
class Run:
    order: str
    phase: str | None
    reason: str | None

    @property
    def is_finished(self) -> bool:
        return self.phase in ("Succeeded", "Failed", "Cancelled")


@dataclass(frozen=True)
class KeptWork:
    """The work that the status of a run or a step names. Each attempt's lines are by its sender."""

    order: str
    stage: str
    in_patches: Mapping[str, Sequence[str]] = field(default_factory=dict)
    on_branch: Mapping[str, Sequence[str]] | None = None
    #: The time of the newest checkpoint, and what the status says is missing from it.
    taken_at: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Message:
    position: int
    sender: str
    seq: int | None
    content: str
    #: It closes its sender's part.
    is_final: bool = False
    #: How many of its sender's messages a page says are missing before it.
    gap: int = field(default=0, compare=False)

    @property
    def line(self) -> int | None:
        return int(found[1]) if (found := LINE.fullmatch(self.content)) else None


@dataclass(frozen=True)
class Reading:
    """What one reader of the event stream got."""

    messages: Sequence[Message]
    #: How often it went on from its cursor, and then got more.
    resumes: int


@dataclass(frozen=True)
class Evidence:
    faults: Sequence[Fault]
    strikes: Sequence[Strike]
    orders: Sequence[Order]
    executions: Sequence[Execution]
    runs: Sequence[Run]
    #: What has yet to end or be let go of, such as a Job with its finalizer.
    leftovers: Sequence[str]
    #: Every conversation, as the API's pages give it.
    messages: Sequence[Message]
    readings: Sequence[Reading]
    work: Sequence[KeptWork]
    #: Each comment and pull request on GitHub.
    posts: Sequence[str] = ()
    restores: Sequence["Restore"] = ()

    @property
    def struck(self) -> set[Fault]:
        return {each.fault for each in self.strikes} | {each.fault for each in self.restores}

    @property
    def killed_runners(self) -> dict[int, int]:
        return {pid: line for strike in self.strikes for pid, line in strike.killed.items()}

    def victims(self, target: Target, action: Action | None = None) -> set[int | None]:
        return {
            strike.victim
            for strike in self.strikes
            if strike.fault.target is target and action in (None, strike.fault.action)
        }


@dataclass(frozen=True)
class Restore:
    fault: Fault
    #: The runs as they were when the backup was made.
    backed_up: Sequence[Run]
    #: The `seq` of each message that the stream has, by its sender.
    in_stream: Mapping[str, Sequence[int]]
    after: Evidence
