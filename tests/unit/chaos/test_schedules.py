from itertools import pairwise

import pytest

from chaos.drill import Plan
from chaos.faults.schedule import Action, Target, faults_of
from chaos.guards import GUARDS, PACKAGE
from chaos.load.schedule import Way, orders_of
from chaos.series import guard_trials
from jangar.errors import JangarError


def plan(seed, seconds=90):
    faults = faults_of(seed, seconds)
    return faults, orders_of(seed, seconds, faults)


def test_the_seed_alone_decides():
    assert plan(1) == plan(1)
    assert all(one != other for one, other in zip(plan(1), plan(2), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_a_long_drill_kills_freezes_and_cuts_off_each_target_one_fault_at_a_time(seed):
    faults, _ = plan(seed)

    assert [each.kind for each in faults].count("pool:roll-out") == 3
    for target in {*Target} - {Target.POOL}:
        own = [each for each in faults if each.target is target]
        assert len(own) == 3 and {each.action for each in own} > {Action.KILL, Action.FREEZE}
        assert all(first.at + first.seconds < then.at for first, then in pairwise(own))


def test_the_shortest_drill_has_each_target_and_each_way():
    faults, orders = plan(1, seconds=10)

    assert ({f.target for f in faults}, {o.way for o in orders}) == ({*Target}, {*Way})


@pytest.mark.parametrize("name", GUARDS)
def test_each_guard_can_be_removed_and_its_drill_has_its_fault(name):
    guard = GUARDS[name]
    removed = guard.removed_from((PACKAGE / guard.path).read_text())
    without, _ = guard_trials([name])
    seed, seconds = (int(each.partition("=")[2]) for each in without.arguments[:2])

    compile(removed, guard.path, "exec")
    assert guard.against in {each.kind for each in Plan(seed, seconds).faults}
    with pytest.raises(JangarError, match="0 times, not once"):
        guard.removed_from(removed)


def test_a_drill_without_a_guard_goes_right_only_if_that_guards_promise_breaks():
    without, with_it = guard_trials(["claim"])
    own, other = GUARDS["claim"].promise, GUARDS["commit"].promise

    assert without.went_right(1, [own]) and with_it.went_right(0, [])
    assert not (without.went_right(0, []) or without.went_right(1, [other]))
    assert not with_it.went_right(1, [])
