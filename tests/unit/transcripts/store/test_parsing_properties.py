import json
import uuid
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime, timedelta, timezone
from email.utils import format_datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic_core import to_json

from jangar.comms import subjects
from jangar.comms.message import KINDS, ROLES, Message, Origin
from jangar.transcripts.errors import InvalidInput
from jangar.transcripts.ingest.arrival import Arrival
from jangar.transcripts.store.timestamps import parse_time
from tests.support.strategies import damaged, json_values, rough_texts, texts

NOON = datetime(2026, 4, 1, 12, tzinfo=UTC)
ORIGIN = Origin(namespace="team", name="fix.it", uid="1234", sender="fix-1", agent_id="coder")
PREFIX = subjects.run_prefix(ORIGIN.namespace, ORIGIN.name, ORIGIN.uid)
SUBJECT = subjects.conversation(PREFIX, "coder", "message")
WIRE = ORIGIN.message(7, NOON, content="Hello", tool="sh", attrs={"n": [1]}).to_dict()

zones = st.integers(-14 * 60, 14 * 60).map(lambda minutes: timezone(timedelta(minutes=minutes)))
moments = st.datetimes(datetime(1975, 1, 1), datetime(2200, 1, 1), timezones=zones)  # noqa: DTZ001
storable = texts.map(lambda text: text.replace("\0", ""))
messages = st.builds(
    ORIGIN.message,
    st.integers(1, 10**9),
    moments,
    role=st.sampled_from(ROLES),
    kind=st.sampled_from(KINDS),
    content=storable,
    tool=st.none() | storable.filter(bool),
    attrs=st.dictionaries(storable, json_values(storable, st.integers(-99, 99)), max_size=2),
)
payloads = st.one_of(
    damaged(WIRE).map(json.dumps).map(str.encode), texts.map(str.encode), st.binary(max_size=30)
)


def read(payload, subject=SUBJECT, headers=None):
    return Arrival(subject, headers, payload, "1", NOON).read()


@given(messages)
def test_a_message_is_the_same_on_the_wire_and_in_its_row(message):
    row = read(message.encode(), subjects.conversation(PREFIX, "coder", message.kind))

    assert Message.decode(message.encode()) == message
    assert b"\n" not in message.encode()
    assert {name: row[name] for name in asdict(message)} == asdict(message)


@given(payloads)
def test_strict_decoding_gives_a_message_that_can_be_sent_again_or_a_value_error(payload):
    try:
        message = Message.decode(payload)
    except ValueError:
        return
    assert Message.decode(message.encode()).timestamp == message.timestamp


@given(payloads, st.dictionaries(st.sampled_from([*WIRE, "Nats-Msg-Id"]), texts, max_size=3))
def test_whatever_arrives_can_be_stored_and_stays_in_its_subjects_conversation(payload, headers):
    try:
        row = read(payload, headers=headers)
    except InvalidInput as error:
        assert "no content" in str(error)
        return

    encoded = to_json(row).decode()
    json.loads(encoded, parse_constant=pytest.fail)
    assert "\\u0000" not in encoded.replace("\\\\", "")
    assert (row["workflow_namespace"], row["workflow_uid"]) == ("team", "1234")
    assert row["role"] in ROLES and row["kind"] in KINDS and uuid.UUID(row["id"])
    assert row == read(payload, headers=headers)


@given(storable.filter(bool))
def test_text_that_is_no_json_is_the_content(text):
    with suppress(ValueError):
        json.loads(text.removeprefix("\ufeff"), strict=False)
        return
    if text := text.removeprefix("\ufeff"):
        assert read(b"\xef\xbb\xbf" + text.encode())["content"] == text


@given(moments.map(lambda moment: moment.replace(microsecond=0)))
def test_a_time_is_read_in_each_of_its_spellings(moment):
    epoch = int(moment.timestamp())
    spellings = [moment.isoformat(), format_datetime(moment), f"{moment:%F %T %z} XYZ m=+0.1"]
    spellings += [form(epoch * 1000**scale) for scale in range(4) for form in (int, str)]

    for each in spellings:
        assert abs(parse_time(each) - moment) < timedelta(milliseconds=1), each


@given(st.data(), st.sampled_from([NOON.isoformat(), format_datetime(NOON), "1775044800"]))
def test_a_damaged_time_is_none_or_one_that_postgres_takes(data, time):
    at = data.draw(st.integers(0, len(time)))
    noise = data.draw(rough_texts | st.text("0123456789+-:. ,TZ", max_size=12))

    moment = parse_time(time[:at] + noise + time[at + data.draw(st.integers(0, 3)) :])

    assert moment is None or (moment.utcoffset() == timedelta(0) and 1970 < moment.year < 9999)
