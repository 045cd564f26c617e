import re
from dataclasses import replace
from datetime import UTC, datetime

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jangar.comms.contracts import podlog
from jangar.comms.message import KINDS, ROLES, Message, Origin

ORIGIN = Origin(namespace="team", name="fix", uid="u", sender="s", agent_id="coder", run_id="u")
NOW = datetime(2026, 1, 5, 10, 0, tzinfo=UTC)

pieces = [
    "\n",
    "\r",
    "\0",
    "  | ",
    "= ",
    "| ",
    "{",
    "\x1b[2J",
    "\u2028",
    "語",
    "@overflow {}",
    "x" * 999,
]
text = st.lists(st.sampled_from(pieces) | st.text(max_size=3), max_size=8).map("".join)


def log_of(*messages):
    return podlog.origin_record(ORIGIN) + b"".join(map(podlog.message_record, messages))


@settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    text, st.sampled_from(ROLES), st.sampled_from(KINDS), st.dictionaries(text, text, max_size=2)
)
def test_any_message_is_restored_exactly_and_cannot_drive_a_terminal(content, role, kind, attrs):
    message = ORIGIN.message(7, NOW, content=content, role=role, kind=kind, attrs=attrs, tool="sh")

    log = log_of(message, message)

    assert list(podlog.read_messages(log)) == [message, message]
    assert Message.decode(message.encode()) == message
    assert podlog.read_overflow(log) is None
    assert not re.search(rb"[\x00-\x08\x0b-\x1f]", log)


def test_an_agent_that_prints_a_log_adds_only_one_message():
    message = ORIGIN.message(1, NOW, content=log_of(ORIGIN.message(2, NOW, content="hi")).decode())

    assert list(podlog.read_messages(log_of(message))) == [message]


def test_a_long_record_that_a_kill_cut_anywhere_is_left_out():
    first = ORIGIN.message(1, NOW, content="whole")
    log = log_of(first, ORIGIN.message(2, NOW, content="a line\n" * 200))

    for cut in range(len(log_of(first)), len(log)):
        assert list(podlog.read_messages(log[:cut])) == [first]


def test_a_log_whose_start_was_rotated_away_is_read_for_a_known_attempt():
    messages = [ORIGIN.message(seq, NOW, content="a\nb") for seq in (1, 2)]
    rotated = log_of(*messages)[len(log_of(messages[0])) - 8 :]

    assert list(podlog.read_messages(rotated)) == []
    assert list(podlog.read_messages(rotated, ORIGIN)) == messages[1:]


def test_a_log_cannot_speak_for_another_run():
    asked = replace(ORIGIN, namespace="other", uid="v")

    (message,) = podlog.read_messages(log_of(ORIGIN.message(1, NOW)), asked)

    assert message == asked.message(1, NOW)


def test_notes_and_foreign_lines_are_skipped():
    message = ORIGIN.message(1, NOW, content="hi")
    noise = podlog.note_record("a\nb") + b"2026-01-05T10:00:00Z #2 nobody | x\n\xff\xfe\n"

    assert list(podlog.read_messages(noise + log_of(message) + noise)) == [message]
