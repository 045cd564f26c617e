"""How much of a run's budget one attempt may spend.

A runner knows only its own attempt, and the operator learns what an attempt spent only when it
ends. So each attempt is given an allowance when it is claimed. The allowances of the attempts in
flight never add up to more than what is left of the budget.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

from jangar.planning.plan import Stage
from jangar.planning.workflow.graph import Graph, when_of
from jangar.planning.workflow.steps import context_of
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.budget import Budget
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.status import Progress, Usage


class _Amount(NamedTuple):
    dollars: float = 0
    tokens: int = 0

    @classmethod
    def spent(cls, usage: Usage | None) -> Self:
        usage = usage or Usage()
        return cls(usage.cost_usd or 0, (usage.input_tokens or 0) + (usage.output_tokens or 0))

    @classmethod
    def held(cls, allowance: Budget | None) -> Self:
        allowance = allowance or Budget()
        return cls(allowance.max_cost_usd or 0, allowance.max_tokens or 0)


def allowance_for(run: AgentRun, progress: Progress, budget: Budget | None) -> Budget | None:
    """Return what the next attempt of `progress` may spend.

    `budget` is the limit for all the attempts of `progress` together. Raises `RunError` if nothing
    is left. A compensation starts even then, because undoing a step may cost nothing.
    """
    limits = [left_of(budget, progress.usage)]
    if run.is_workflow and run.status.plan:
        limits.append(_share(run, progress, run.status.plan.budget))
    allowance = Budget.tightest(limits)
    is_compensation = any(step.compensation is progress for step in run.status.workflow.steps)
    if allowance and not is_compensation:
        for name, left in allowance.to_json().items():
            if not left:
                raise RunError(Reason.BUDGET_EXCEEDED, f"Nothing is left of the budget's {name}")
    return allowance


def left_of(budget: Budget | None, usage: Usage | None) -> Budget | None:
    return _remaining(budget, [_Amount.spent(usage)])


def _share(run: AgentRun, progress: Progress, budget: Budget | None) -> Budget | None:
    parts = run.status.workflow.parts().values()
    taken = [_Amount.spent(part.usage) for part in parts]
    taken += [_Amount.held(part.allowance) for part in parts if part is not progress]
    return _remaining(budget, taken, among=1 + _count_competing_steps(run, progress))


def _count_competing_steps(run: AgentRun, progress: Progress) -> int:
    """Count the other steps that may need an allowance before any attempt releases one."""
    graph = Graph(run)
    states = {state.name: state for state in run.status.workflow.steps}
    competing = 0
    #: The steps that still have work to do, and the steps that depend on one of those.
    unfinished_or_blocked: set[str] = set()
    for step in graph.order:
        state = states[step.name]
        needs = graph.needs[step.name]
        is_due = not state.iteration and all(states[name].is_finished for name in needs)
        if is_due and not when_of(step).holds(context_of(run, Stage(step=step.name))):
            continue
        if unfinished_or_blocked.intersection(needs):
            unfinished_or_blocked.add(step.name)
        elif not (state.is_finished or step.only_waits):
            unfinished_or_blocked.add(step.name)
            competing += state is not progress and state.allowance is None
    return competing


def _remaining(budget: Budget | None, taken: Iterable[_Amount], among: int = 1) -> Budget | None:
    if budget is None:
        return None
    dollars, tokens = map(sum, zip(_Amount(), *taken, strict=True))
    left = Budget()
    if budget.max_cost_usd is not None:
        left.max_cost_usd = round(max(0, budget.max_cost_usd - dollars) / among, 9)
    if budget.max_tokens is not None:
        left.max_tokens = max(0, budget.max_tokens - tokens) // among
    return left
