from datetime import UTC, datetime

from hypothesis import strategies as st

from jangar.comms.contracts import podlog
from jangar.comms.message import KINDS, ROLES, Origin
from tests.support.strategies import for_all, json_values, texts

ORIGIN = Origin(namespace="team", name="fix", uid="1234", sender="fix-1", agent_id="coder")
HEAD = podlog.origin_record(ORIGIN)
sayings = st.fixed_dictionaries(
    {
        "role": st.sampled_from(ROLES),
        "kind": st.sampled_from(KINDS),
        "content": texts | texts.map(lambda text: (text or "x") * 1001),
        "tool": st.none() | texts.filter(bool),
        "attrs": st.dictionaries(texts, json_values(), max_size=2),
    }
)
conversations = st.lists(sayings, min_size=1, max_size=4).map(
    lambda all_said: [
        ORIGIN.message(seq, datetime(2026, 1, 5, 10, 0, seq, tzinfo=UTC), **said)
        for seq, said in enumerate(all_said, 1)
    ]
)


def log_of(messages):
    return HEAD + b"".join(map(podlog.message_record, messages))


@for_all(conversations, texts)
def test_a_conversation_is_restored_exactly_among_the_runners_notes(messages, note):
    records = [podlog.message_record(each) + podlog.note_record(note) for each in messages]
    log = HEAD + b"".join(records)

    assert list(podlog.read_messages(log)) == messages
    assert (podlog.read_origin(log), podlog.read_overflow(log)) == (ORIGIN, None)


@for_all(conversations, st.data())
def test_a_log_whose_start_was_rotated_away_gives_the_messages_after_that(messages, data):
    lines = log_of(messages).split(b"\n")
    rest = b"\n".join(lines[data.draw(st.integers(0, len(lines))) :])

    whole = [n for n in range(len(messages) + 1) if len(log_of(messages[n:])) <= len(HEAD + rest)]
    assert list(podlog.read_messages(rest, ORIGIN)) == messages[whole[0] :]


@for_all(conversations, st.data())
def test_a_kill_in_the_middle_of_a_write_leaves_no_half_message(messages, data):
    """A pipe takes 4,096 bytes in one piece, so only a longer record can be cut."""
    last = podlog.message_record(messages[-1])
    end = data.draw(st.integers(0, len(last) - 1)) if len(last) > 4096 else 0

    assert list(podlog.read_messages(log_of(messages[:-1]) + last[:end])) == messages[:-1]


@for_all(conversations, st.data())
def test_a_damaged_log_names_no_other_run_and_gives_what_can_be_stored(messages, data):
    log = bytearray(log_of(messages))
    at = data.draw(st.integers(0, len(log)))
    log[at : at + data.draw(st.integers(0, 3))] = data.draw(texts.map(str.encode) | st.binary())

    for message in podlog.read_messages(bytes(log), ORIGIN):
        assert (message.workflow_uid, message.sender) == (ORIGIN.uid, ORIGIN.sender)
        assert message.decode(message.encode()).seq == message.seq
