import json
from dataclasses import replace

from hypothesis import example, given
from hypothesis import strategies as st

from jangar.comms import subjects
from jangar.transcripts.store.parsing import LIMIT_NOTE_ID, Row, decode_body, read_message
from jangar.transcripts.store.well_formed import read_well_formed
from tests.support.store import NOON, ORIGIN, SUBJECT, numbered

ADDRESS = subjects.parse(SUBJECT)
(MESSAGE,) = numbered([1], replace(ORIGIN, run_id="u1"), tool="bash", attrs={"cwd": ["/é"]})
AWKWARD = [
    *("", "x" * 254, "a\0", "\ud800", "general", "u2", "USER", LIMIT_NOTE_ID, f"{MESSAGE.id}\n"),
    *("2026-02-30T00:00:00Z", "2026-03-01T12:00:00+01:00", "7", 7.0, 0, 2**53, True, None),
    *({"contentRef": {"key": "u2/content/1"}}, {"a": float("nan")}, {"a": 10**30}, [1]),
]


def is_read_alike(changes):
    payload = json.dumps(MESSAGE.to_dict() | changes).encode()
    if (quick := read_well_formed(ADDRESS, payload, 9)) is None:
        return False
    lenient = read_message(ADDRESS, decode_body(payload), place="1", received_at=NOON, size=9)
    assert dict.fromkeys(lenient) | quick == lenient
    return True


def test_a_runners_message_is_read_the_quick_way():
    assert is_read_alike({})


def test_no_awkward_value_in_any_field_is_read_differently():
    taken = [is_read_alike({key: value}) for key in Row.__annotations__ for value in AWKWARD]

    assert 0 < sum(taken) < len(taken)


@example({"content": "Größe 修复"})
@given(st.dictionaries(st.sampled_from(list(Row.__annotations__)), st.text(), max_size=2))
def test_no_text_is_read_differently(changes):
    is_read_alike(changes)
