from datetime import UTC, datetime
from itertools import count

import pytest

from jangar.planning.admission import AdmissionQueue, Ticket

_ORDER = count(1)


def ticket(name, namespace="a", agent="worker", agent_limit=99, priority=0, second=0, order=None):
    created = datetime.fromtimestamp(second, UTC)
    return Ticket(
        namespace, name, name, agent, agent_limit, priority, created, order or next(_ORDER)
    )


def queue_of(*tickets, total=99, namespace=99):
    queue = AdmissionQueue(total, namespace)
    for each in tickets:
        queue.join(each)
    return queue


def one_at_a_time(queue):
    order = []
    while admitted := queue.admit():
        order += [each.name for each in admitted]
        queue.leave(admitted[0].uid)
    return order


@pytest.mark.parametrize(
    ("agent_limit", "namespace", "total", "setting"),
    [
        (1, 9, 9, "spec.maxConcurrentRuns"),
        (9, 1, 9, "JANGAR_MAX_RUNS_PER_NAMESPACE"),
        (9, 9, 1, "JANGAR_MAX_RUNS"),
    ],
)
def test_waiting_run_is_told_which_limit_holds_it(agent_limit, namespace, total, setting):
    first, second = (ticket(name, agent_limit=agent_limit) for name in ("first", "second"))
    queue = queue_of(first, second, total=total, namespace=namespace)
    assert queue.admit() == [first]
    assert queue.obstacle("first") is None
    assert queue.obstacle("second").message.endswith(f"({setting})")
    queue.leave("first")
    assert queue.admit() == [second]


def test_order_is_priority_then_age_then_arrival():
    queue = queue_of(
        ticket("young", second=9),
        ticket("z", second=1, agent="other"),
        ticket("a", second=1),
        ticket("urgent", second=10, priority=5),
        total=1,
    )
    assert one_at_a_time(queue) == ["urgent", "z", "a", "young"]


def test_runs_of_one_second_keep_their_order_whenever_they_join():
    tickets = [ticket("c", order=3), ticket("z", order=1), ticket("a", order=2)]
    assert one_at_a_time(queue_of(*tickets, total=1)) == ["z", "a", "c"]


def test_raised_priority_moves_a_run_up():
    queue = queue_of(ticket("first"), ticket("second"), ticket("second", priority=1), total=1)
    assert one_at_a_time(queue) == ["second", "first"]


def test_no_priority_starves_another_namespace():
    greedy = [ticket(f"a{number}", priority=1000) for number in range(3)]
    modest = [ticket(f"b{number}", namespace="b", second=5) for number in range(2)]
    assert one_at_a_time(queue_of(*greedy, *modest, total=1)) == ["a0", "b0", "a1", "b1", "a2"]


def test_full_agent_does_not_hold_up_the_others():
    busy = [ticket(name, agent_limit=1) for name in ("first", "second")]
    free = ticket("third", agent="other")
    assert queue_of(*busy, free).admit() == [busy[0], free]


def test_runs_in_flight_keep_their_slots_under_a_lowered_limit():
    queue = queue_of(ticket("new"), total=1)
    queue.occupy(ticket("old"))
    queue.occupy(ticket("older"))
    queue.leave("old")
    assert queue.admit() == []
    queue.leave("older")
    assert [each.name for each in queue.admit()] == ["new"]
