"""The work that is asked for, and when. The seed alone decides."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from random import Random
from typing import Final

from chaos.faults.schedule import WARM_UP_SECONDS, Action, Fault, Target


class Way(StrEnum):
    JOB = "job"
    WORKFLOW = "workflow"
    POOL = "pool"
    WEBHOOK = "webhook"
    GIT = "git"


class Course(StrEnum):
    SUCCEEDS = "succeeds"
    FAILS_ONCE = "fails-once"
    IS_CANCELLED = "is-cancelled"
    #: Its first attempt talks until a fault ends it.
    IS_INTERRUPTED = "is-interrupted"


LINES_A_SECOND: Final = 20
STEPS: Final = ("plan", "do")
_PAUSE_SECONDS: Final = 3
_COURSES: Final = {Course.SUCCEEDS: 6, Course.FAILS_ONCE: 1, Course.IS_CANCELLED: 1}
_WAY_TO: Final = {
    Target.WORKER: Way.POOL,
    Target.POOL_RUNNER: Way.POOL,
    Target.JOB_RUNNER: Way.JOB,
    Target.POOL: Way.POOL,
}


@dataclass(frozen=True)
class Order:
    number: int
    at: float
    way: Way
    #: How long its agent talks, in each step.
    seconds: int
    course: Course = Course.SUCCEEDS

    @property
    def name(self) -> str:
        return f"{self.way}-{self.number}"

    @property
    def stages(self) -> tuple[str, ...]:
        return STEPS if self.way is Way.WORKFLOW else ("",)

    @property
    def task(self) -> str:
        """A call of the function in agent.sh."""
        return f"talk {self.name} {self.seconds * LINES_A_SECOND} {self.course}"


#: The runs whose workers are killed as they drain. With three, two share a worker and its log.
DRAINED: Final = tuple(Order(1000 + n, 0, Way.POOL, 1, Course.IS_INTERRUPTED) for n in range(3))


def orders_of(seed: int, seconds: float, faults: Sequence[Fault]) -> list[Order]:
    """One every few seconds, each way in turn, and some that are timed to meet a fault."""
    random = Random(f"{seed} orders")
    ways = random.sample(list(Way), len(Way))
    orders: list[Order] = []

    def add(at: float, way: Way, talks: int, course: Course = Course.SUCCEEDS) -> None:
        orders.append(Order(len(orders) + 1, round(at, 1), way, talks, course))

    for turn in range(int((WARM_UP_SECONDS + seconds) / _PAUSE_SECONDS)):
        way = ways[turn % len(ways)]
        [course] = random.choices(list(_COURSES), list(_COURSES.values()))
        if turn < len(ways) or (way is Way.WEBHOOK and course is Course.IS_CANCELLED):
            course = Course.SUCCEEDS
        add((turn + random.random()) * _PAUSE_SECONDS, way, random.randint(1, 6), course)
    for fault in faults:
        if fault.target in _WAY_TO:  # There has to be something to strike.
            add(fault.at - WARM_UP_SECONDS, _WAY_TO[fault.target], 3 * WARM_UP_SECONDS)
        if fault.target is Target.WORKER and fault.action is not Action.KILL:
            for _ in range(3):  # The last is offered to the worker that cannot answer.
                add(fault.at + 0.5, Way.POOL, 4)
    return sorted(orders, key=lambda order: order.at)
