from dataclasses import replace

import pytest

from jangar.comms.contracts import podlog
from jangar.comms.message import Origin
from jangar.comms.pool.worker_log import RecordBuffer, encode_section
from tests.support.clock import START

FIX = Origin(namespace="team", name="fix", uid="1", sender="fix-1", agent_id="coder")
MESSAGES = [FIX.message(seq, START, content=f"one\ntwo of {seq}") for seq in (1, 2)]


@pytest.mark.parametrize("size", [1, 2, 7, 1000])
def test_log_that_comes_in_any_chunks_is_cut_only_between_records(size):
    log, buffer = b"".join(map(podlog.message_record, MESSAGES)), RecordBuffer()

    parts = [buffer.feed(log[at : at + size]) for at in range(0, len(log), size)]

    read = [each for part in (*parts, buffer.flush()) for each in podlog.read_records(part, FIX)]
    assert read == MESSAGES


def test_section_needs_no_flush_and_has_one_line_for_each_message():
    section = encode_section(FIX, MESSAGES)

    assert list(podlog.read_messages(RecordBuffer().feed(section))) == MESSAGES
    assert len(section.strip().splitlines()) == 1 + len(MESSAGES)


def test_rest_of_a_skipped_record_cannot_pass_as_a_record():
    buffer = RecordBuffer()
    buffer.feed(b"2030-01-15T12:00:00.000Z #1 assistant | the agent says: ")

    buffer.skip_record()
    rest = buffer.feed(podlog.origin_record(replace(FIX, name="other")) + b"next\n")

    assert b"other" in rest and podlog.read_origin(rest) is None
