"""What a page says of the attempts and the receipts that belong to its messages."""

from dataclasses import replace

import pytest

from jangar.planning.plan import Stage, workload_name
from jangar.transcripts.query.pages import START, Pages, PageToken
from jangar.transcripts.query.stored import MessageScope
from tests.support.store import NOON, ORIGIN, numbered

SCOPE = MessageScope(namespaces=frozenset(["team"]), uid="u1")


def runner(number=1, stage=None):
    name = workload_name("fix", "u1", number, stage)
    return replace(ORIGIN, sender=name, step_id=name, run_id="u1", stage=stage and str(stage))


async def attempts_of_newest(store):
    page = await Pages(store.database, SCOPE).before(None, 1)
    return [(each.number, each.prints_text) for each in page.attempts]


@pytest.mark.parametrize(
    ("task", "second", "expected"),
    [
        ({"format": "text", "attempt": 7}, {"role": "tool"}, (7, True)),
        ({"format": "jangar", "attempt": 7}, {}, (7, False)),
        ({"format": [], "attempt": 10**30}, {}, (2, False)),
        ({}, {}, (2, True)),
        ({}, {"role": "system", "kind": "tool_call", "tool": "setup"}, (2, True)),
        ({}, {"kind": "tool_call"}, (2, False)),
        ({}, {"role": "system", "kind": "status", "attrs": {"session": "s"}}, (2, False)),
    ],
)
async def test_attempt_is_described_by_its_start_on_any_page(store, task, second, expected):
    origin = runner(2)
    start = [origin.message(1, NOON, role="user", attrs=task), origin.message(2, NOON, **second)]
    await store.put(*start, *numbered(range(3, 200), origin))

    assert await attempts_of_newest(store) == [expected]


@pytest.mark.parametrize(
    "stage", [Stage(step="plan", iteration=40), Stage(step="plan", is_compensation=True)]
)
async def test_older_attempt_of_a_step_gets_its_number_from_its_name(store, stage):
    await store.put(*numbered([2], runner(3, stage)))

    assert await attempts_of_newest(store) == [(3, True)]


@pytest.mark.parametrize("step", [None, ORIGIN.sender])
async def test_outside_publisher_is_no_attempt(store, step):
    await store.put(*numbered([1, 2], replace(ORIGIN, step_id=step)))

    assert await attempts_of_newest(store) == []


async def test_receipt_is_found_beyond_the_page_but_not_in_another_conversation(store):
    def mail(name):
        fields = {"role": "user", "content": name, "timestamp": NOON.isoformat()}
        return fields | {"correlation_id": name, "attrs": {"from": "bob"}}

    def receipt(name):
        fields = {"kind": "status", "content": "Delivered", "correlation_id": name}
        return fields | {"attrs": {"delivered": "tool"}}

    await store.put(mail("a"), mail("b"), *numbered(range(1, 600)), receipt("a"))
    await store.put(receipt("b"), namespace="other")

    page = await Pages(store.database, SCOPE).after(PageToken.parse(START), 10)
    assert page.delivered == ["a"]
