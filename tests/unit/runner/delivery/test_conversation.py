from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from jangar.comms.contracts.runspec import DEFAULT_CAPS
from jangar.comms.message import Origin
from jangar.comms.outbox import Outbox
from jangar.runner.delivery.conversation import ConversationWriter
from jangar.runner.delivery.log_files import LogFile
from jangar.runner.formats.messages import AgentMessage
from tests.support.clock import FakeClock

ORIGIN = Origin(namespace="team", name="fix", uid="u", sender="s", agent_id="coder")


class Pauses(list):
    """In the place of an agent and its events, it notes each wait, and moves the clock on."""

    is_gone = False
    stopping = group_killed = property(lambda self: self)
    wait = list.append

    def is_set(self):
        return self.is_gone


@pytest.fixture
def pauses():
    return Pauses()


@pytest.fixture
def logged():
    return []


@pytest.fixture
def start(tmp_path, logged, pauses):
    clock = SimpleNamespace(now=FakeClock().now, monotonic=lambda: sum(pauses))
    with ExitStack() as resources:

        def start(outbox_bytes=10**9, **caps):
            outbox = resources.enter_context(closing(Outbox(None, outbox_bytes)))
            events = resources.enter_context(closing(LogFile(tmp_path, 10**9)))
            prefix = "workflow.team.fix.u"
            return ConversationWriter(
                ORIGIN, prefix, DEFAULT_CAPS | caps, logged.append, events, outbox, clock
            )

        yield start


def agent_messages(*contents):
    return [AgentMessage("assistant", "message", str(content)) for content in contents]


def caps_named(messages):
    return [message.attrs["cap"] for message in messages if "cap" in message.attrs]


def test_a_filling_outbox_slows_the_agent_more_and_more_before_it_drops(start, pauses, logged):
    conversation = start(outbox_bytes=1_000_000)

    while not conversation.dropped:
        conversation.record(agent_messages("x" * 50_000), pauses)

    assert 0.4 < len(pauses) / len(logged) < 0.7
    assert pauses == sorted(pauses)
    assert pauses[0] < 0.1 and 0.4 < pauses[-1] <= 0.5


def test_many_messages_are_paced_after_a_burst_and_none_is_lost(start, pauses, logged):
    conversation = start(messagesPerSecond=50)

    conversation.record(agent_messages(*range(500)), pauses)
    assert (pauses, caps_named(logged)) == ([], [])
    conversation.record(agent_messages(*range(500, 1500)), pauses)

    assert sum(pauses) == pytest.approx(1000 / 50)
    assert caps_named(logged) == ["messagesPerSecond"]
    assert [m.content for m in logged if m.role == "assistant"] == [*map(str, range(1500))]
    assert [m.seq for m in logged] == list(range(1, 1502))


def test_large_messages_are_paced_by_their_size(start, pauses, logged):
    start(messageBytesPerSecond=100_000).record(agent_messages(*["x" * 100_000] * 30), pauses)

    assert sum(pauses) == pytest.approx(20, abs=0.2)
    assert caps_named(logged) == ["messageBytesPerSecond"]


def test_what_an_agent_has_left_in_its_pipes_is_not_paced(start, pauses, logged):
    pauses.is_gone = True

    start(messagesPerSecond=10).record(agent_messages(*range(500)), pauses)

    assert (pauses, len(logged)) == ([], 500)


def test_past_the_cap_on_size_only_the_runner_speaks_and_no_number_is_skipped(
    start, pauses, logged
):
    conversation = start(messageBytes=25_000)

    conversation.record(agent_messages("a" * 10_000, "b" * 10_000, "c" * 10_000, "small"), pauses)
    conversation.record(agent_messages("later"), pauses)
    conversation.write(AgentMessage("system", "status", "x" * 30_000))
    conversation.write_last(AgentMessage("system", "status", "end"))

    assert [message.content[0] for message in logged] == ["a", "b", "T", "x", "e"]
    assert "cap of 25,000 bytes of messages (JANGAR_ATTEMPT_MESSAGE_BYTES)" in logged[2].content
    assert [message.seq for message in logged] == [1, 2, 3, 4, 5]
    assert conversation.omitted == 3
