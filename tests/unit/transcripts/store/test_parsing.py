import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic_core import to_json

from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.store.timestamps import parse_time
from tests.support.store import NOON, SUBJECT

ARRIVED = datetime(2026, 4, 1, tzinfo=UTC)


def read(body, subject=SUBJECT, headers=None, place="1"):
    payload = body if isinstance(body, bytes) else json.dumps(body).encode()
    return Arrival(subject, headers, payload, place, ARRIVED).read()


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (b"hello", {"content": "hello", "role": "assistant", "timestamp": ARRIVED}),
        (b'\xef\xbb\xbf{"content": "marked"}', {"content": "marked"}),
        (b'{"content": "two\nlines"}', {"content": "two\nlines"}),
        (b'{"content": "cut sho', {"content": '{"content": "cut sho'}),
        ("quoted", {"content": "quoted"}),
        ([1, 2], {"content": "[1, 2]"}),
        ({"content": {"a": "é"}}, {"content": '{"a": "é"}'}),
        (
            {"text": "t", "kind": "toolResult"},
            {"content": "t", "kind": "tool_result", "role": "tool"},
        ),
        ({"content": "c", "role": "USER", "runId": "r"}, {"role": "user", "run_id": "r"}),
        ({"content": "c", "role": "critic"}, {"role": "assistant", "attrs": {"role": "critic"}}),
        ({"content": "c", "seq": "7", "step_id": 3}, {"seq": 7, "step_id": "3"}),
        ({"content": "c", "seq": 7.0}, {"seq": 7}),
        ({"content": "c", "seq": -1}, {"seq": None, "attrs": {"seq": -1}}),
        ({"content": "c", "time": "soon"}, {"timestamp": ARRIVED, "attrs": {"timestamp": "soon"}}),
        ({"content": "c", "mood": "ok", "attrs": {"a": 1}}, {"attrs": {"mood": "ok", "a": 1}}),
        ({"event": "deploy"}, {"content": '{"event": "deploy"}'}),
        ({"ts": 1772366400, "event": "up"}, {"content": '{"event": "up"}', "timestamp": NOON}),
        ({"kind": "status"}, {"content": "", "kind": "status"}),
    ],
)
def test_a_body_is_read_leniently(body, expected):
    row = read(body)

    assert {key: row[key] for key in expected} == expected


def test_the_body_wins_over_a_header():
    row = read({"content": "c", "tool": "body"}, headers={"Tool": "header", "X-Trace-Id": "t"})

    assert (row["tool"], row["trace_id"]) == ("body", "t")


def test_the_subject_wins_on_namespace_and_uid():
    row = read({"content": "c", "workflow_namespace": "theirs", "workflow_uid": "u2"})

    assert (row["workflow_namespace"], row["workflow_uid"]) == ("team", "u1")
    assert row["attrs"] == {"workflow_namespace": "theirs", "workflow_uid": "u2"}


def test_the_body_keeps_a_name_that_the_subject_cannot_spell():
    row = read(
        {"content": "c", "workflow_name": "fix.v2"}, "workflow.team.fix_v2.u1.agent.a.status"
    )

    assert (row["workflow_name"], row["kind"]) == ("fix.v2", "status")


def test_only_its_subject_puts_a_message_on_the_general_channel():
    assert read({"content": "c", "channel": "general"})["channel"] is None
    assert read(b"c", "workflow.general.message")["channel"] == "general"
    assert read(b"c", "workflow.general.fix.u1.agent.a.message")["channel"] is None


def test_a_message_without_an_id_is_known_by_its_place():
    assert read(b"a", place="1")["id"] == read(b"a", place="1")["id"] != read(b"a", place="2")["id"]


def test_the_streams_own_id_counts_only_where_the_message_has_none():
    def id_of(body, nonce):
        return read({"content": "c", **body}, headers={"Nats-Msg-Id": nonce}, place=nonce)["id"]

    for body in ({"id": "mine"}, {"sender": "s", "seq": 1}):
        assert id_of(body, "one") == id_of(body, "two")
    assert id_of({}, "one") == read(b"again", headers={"Nats-Msg-Id": "one"})["id"]


def test_on_the_general_channel_only_the_same_words_are_a_repeat():
    def id_of(content):
        claim = {"id": "1", "namespace": "team", "workflow_uid": "u1", "content": content}
        return read(claim, "workflow.general.message")["id"]

    assert id_of("hello") == id_of("hello") != id_of("taken")


@pytest.mark.parametrize(
    ("subject", "key", "is_kept"),
    [
        (SUBJECT, "u1/content/1", True),
        (SUBJECT, "u2/content/1", False),
        (SUBJECT, "u11/content/1", False),
        (SUBJECT, 7, False),
        ("workflow.general.message", "u1/content/1", False),
    ],
)
def test_a_pointer_leads_only_to_the_runs_own_content(subject, key, is_kept):
    body = {"workflow_uid": "u1", "content": "c", "attrs": {"contentRef": {"key": key}}}

    assert list(read(body, subject)["attrs"]) == ["contentRef" if is_kept else "ignoredContentRef"]


@pytest.mark.parametrize(
    ("subject", "source"),
    [
        (SUBJECT, "workflow.team.fix.u1.agent.>"),
        ("workflow.team.fix.u1.agent.u2.agent.a.message", "workflow.team.fix.u1.agent.>"),
        ("workflow.team.agent.u1.agent.a.message", "workflow.team.agent.u1.agent.>"),
        ("workflow.general.fix.u1.agent.a.message", "workflow.general.fix.u1.agent.>"),
        ("argo.workflow.general.message", "argo.workflow.general.*"),
        ("workflow.team.*.*.agent.a.message", None),
        ("workflow.team.fix", None),
    ],
)
def test_a_source_never_covers_another_run(subject, source):
    assert Arrival(subject, None, b"", "1", ARRIVED).source == source


def test_a_name_that_is_too_long_is_refused_with_its_limit():
    with pytest.raises(InvalidInput, match="253 characters"):
        read(b"c", SUBJECT.replace("u1", "u" * 254))


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-03-01T12:00:00Z",
        "2026-03-01t12:00:00z",
        "2026-03-01T13:00:00+01:00",
        "2026-03-01T07:00:00-0500",
        "2026-03-01 12:00:00",
        "2026-03-01 12:00:00,000",
        "2026-03-01T12:00:00.000000000Z",
        "20260301T120000Z",
        "2026-03-01 12:00:00 UTC",
        "2026-03-01 13:00:00 +0100 CET m=+0.000012",
        "Sun, 01 Mar 2026 12:00:00 GMT",
        "Sun Mar  1 12:00:00 UTC 2026",
        " 1772366400\n",
        1772366400.0,
        1772366400_000,
        1772366400_000_000,
        "1772366400000000000",
    ],
)
def test_a_time_has_many_spellings(spelling):
    assert parse_time(spelling) == NOON


@pytest.mark.parametrize(
    "value",
    [
        *("", "01/02/2026", "0001-01-01T00:00:00Z", 0, -5, True, float("nan"), 10**400, [1]),
        "Sun Mar  1 13:00:00 CET 2026",
        "Sun, 01 Mar 2026 13:00:00 IST",
    ],
)
def test_what_is_ambiguous_or_unset_is_no_time(value):
    assert parse_time(value) is None


_KEYS = st.sampled_from(["id", "content", "attrs", "seq", "ts", "kind", "sender", "runId", "x\0"])
_TEXT = st.text(st.characters(exclude_categories=()), max_size=12)
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | _TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_TEXT, inner, max_size=3),
    max_leaves=5,
)


@given(st.dictionaries(_KEYS, _VALUES))
def test_any_object_becomes_strict_json_without_nul(fields):
    encoded = to_json(read(fields | {"tool": "t"})).decode()

    json.loads(encoded, parse_constant=pytest.fail)
    assert "\\u0000" not in encoded.replace("\\\\", "")
