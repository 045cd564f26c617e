"""Compares what each agent changed, by its own record, with the work that its status names."""

from collections.abc import Iterator, Sequence
from typing import Final

from chaos.evidence.models import Evidence, Execution, KeptWork, Strike
from chaos.faults.schedule import IN_PODS, Target
from chaos.load.schedule import Way

#: A checkpoint's time is taken after its files are read, which can be this slow under load.
_SNAPSHOT_SECONDS: Final = 5
#: An outage this close to an agent's end can cost its last checkpoint.
_NEAR_SECONDS: Final = 15


def lost_work(evidence: Evidence) -> Iterator[str]:
    kept = {(each.order, each.stage): each for each in evidence.work}
    finished = {run.order: run.phase for run in evidence.runs if run.is_finished}
    newest = {
        (each.order, each.stage): each
        for each in sorted(evidence.executions, key=lambda each: each.attempt)
    }
    for each in evidence.executions:
        if each.order not in finished:
            continue
        work = kept.get((each.order, each.stage)) or KeptWork(each.order, each.stage)
        is_newest = each is newest[each.order, each.stage]
        if is_newest and finished[each.order] == "Succeeded" and each.order.startswith(Way.GIT):
            if work.on_branch != {each.sender: _changes(len(each.changed_at))}:
                yield f"{each} succeeded, and its branch is not what the agent made"
        else:
            yield from _lost_changes(each, work, evidence.strikes, is_newest=is_newest)


def _lost_changes(
    execution: Execution, work: KeptWork, strikes: Sequence[Strike], *, is_newest: bool
) -> Iterator[str]:
    """A status tells what is missing only of the newest attempt."""
    found, made = work.in_patches.get(execution.sender, []), len(execution.changed_at)
    # An agent that is stopped may not have noted its last change.
    if list(found) != _changes(min(len(found), made + 1)):
        yield f"{execution}: its patch is not what the agent made"
    if len(found) >= made:
        return
    loss = f"{execution}: {len(found)} of its {made} changes are kept"
    if not any(_could_cost_work(strike, execution) for strike in strikes):
        yield f"{loss}, though no fault had touched it"
    elif is_newest and not work.error:
        yield f"{loss}, and the status does not say so"
    elif is_newest and found:
        if work.taken_at is None:
            yield f"{loss}, and the status does not say as of when"
        elif execution.changed_at[len(found)] < work.taken_at - _SNAPSHOT_SECONDS:
            yield f"{loss}, and the next is older than the checkpoint"


def _could_cost_work(strike: Strike, execution: Execution) -> bool:
    """A checkpoint needs its runner, NATS, and a leader to say where it is stored."""
    if execution.runner in strike.killed:
        return True
    if strike.fault.target in IN_PODS:
        return strike.victim in (execution.runner, execution.host)
    if strike.fault.target in (Target.POSTGRES, Target.POOL):
        return False
    return strike.began_at - _NEAR_SECONDS < execution.noted_at < strike.ends_at + _NEAR_SECONDS


def _changes(count: int) -> list[str]:
    return [f"change {number}" for number in range(1, count + 1)]
