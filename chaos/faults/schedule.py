"""What goes wrong, and when. The seed alone decides."""

from dataclasses import dataclass
from enum import StrEnum
from random import Random
from typing import Final


class Target(StrEnum):
    OPERATOR_1 = "operator-1"
    OPERATOR_2 = "operator-2"
    APISERVER = "apiserver"
    NATS = "nats"
    POSTGRES = "postgres"
    WORKER = "worker"
    JOB_RUNNER = "job-runner"
    POOL_RUNNER = "pool-runner"
    POOL = "pool"


class Action(StrEnum):
    KILL = "kill"
    FREEZE = "freeze"
    #: Its connections are reset, and new ones refused.
    CUT = "cut"
    #: Its connections stay open, and what was sent on them arrives only when the fault ends.
    STALL = "stall"
    ROLL_OUT = "roll-out"
    #: A rollout while NATS is down, in which the draining workers are killed.
    KILL_DRAINING = "kill-draining"
    #: It is put back to a backup that was made among the other faults.
    RESTORE = "restore"


OPERATORS: Final = (Target.OPERATOR_1, Target.OPERATOR_2)
IN_PODS: Final = (Target.WORKER, Target.JOB_RUNNER, Target.POOL_RUNNER)
#: The load has this long to get under way.
WARM_UP_SECONDS: Final = 5
_ROUND_SECONDS: Final = 30
#: An operator's can outlast the Lease, and a worker's the 30 s after which it counts as lost.
_LONGEST: Final = {Target.OPERATOR_1: 16, Target.OPERATOR_2: 16, Target.WORKER: 45}
_USUAL_LONGEST: Final = 8


@dataclass(frozen=True, order=True)
class Fault:
    at: float
    target: Target
    action: Action
    seconds: float

    @property
    def kind(self) -> str:
        return f"{self.target}:{self.action}"

    def __str__(self) -> str:
        if not self.seconds:
            return f"{'alone':>8}  {self.action} {self.target}"
        return f"{self.at:6.1f} s  {self.action} {self.target} for {self.seconds:.1f} s"


#: It comes alone and before the others, so that nothing excuses the loss of a message.
KILL_DRAINING: Final = Fault(0, Target.POOL, Action.KILL_DRAINING, 0)
#: These come alone and after the others, once all that was begun has ended.
RESTORES: Final = tuple(Fault(0, t, Action.RESTORE, 0) for t in (Target.POSTGRES, Target.APISERVER))


def faults_of(seed: int, seconds: float) -> list[Fault]:
    """Each target gets one fault for each 30 s. It is killed, frozen and cut off in turn.

    The pool is rolled out instead. Faults of different targets overlap freely. Those of
    one target never do.
    """
    rounds = max(1, round(seconds / _ROUND_SECONDS))
    span = seconds / rounds
    faults = []
    for target in Target:
        random = Random(f"{seed} {target}")
        turns = random.sample([Action.KILL, Action.FREEZE, Action.CUT], 3)
        free_at = 0.0
        for number in range(rounds):
            action = turns[number % 3]
            if action is Action.CUT:
                action = random.choice([Action.CUT, Action.STALL])
            if target is Target.POOL:
                action = Action.ROLL_OUT
            at = max(free_at, (number + random.random()) * span)
            longest = min(_LONGEST.get(target, _USUAL_LONGEST), seconds / 2)
            length = round(random.uniform(1, longest), 1)
            faults.append(Fault(round(WARM_UP_SECONDS + at, 1), target, action, length))
            free_at = at + length + 1
    return sorted(faults)
