import base64
import json
from urllib.parse import quote

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jangar.runner.masking.masker import MaskedStream, Masker

SECRET = 'p/ä"ss<w>rd\\9'
unhurried = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))


@pytest.mark.parametrize(
    "written",
    [
        SECRET,
        json.dumps(SECRET)[1:-1],
        json.dumps(SECRET, ensure_ascii=False)[1:-1],
        json.dumps(json.dumps(SECRET)[1:-1])[1:-1],
        r"p\/\u00e4\"ss<w>rd\\9",
        r"p/ä\"ss\u003cw\u003erd\\9",
        r"p/\u00E4\"ss<w>rd\\9",
        quote(SECRET, safe=""),
        base64.b64encode(SECRET.encode()).decode(),
    ],
)
def test_a_secret_is_masked_as_programs_write_it(written):
    assert Masker([SECRET.encode() + b"\n"]).text(f"a {written} b") == "a *** b"


@pytest.mark.parametrize("user", ["a:", "ab:", "abc:"])
def test_a_secret_is_masked_inside_a_basic_header(user):
    header = base64.b64encode(f"{user}{SECRET}!".encode()).decode()

    before, after = Masker([SECRET.encode()]).text(header).split("***")

    assert len(before) <= 6 and len(after) <= 4


def test_a_line_of_a_secret_is_masked_alone_and_the_whole_with_any_line_ends():
    masker = Masker([b"first line\nab\nthird line\n"])

    assert masker.text("x third line x ab") == "x *** x ab"
    assert masker.text("first line\r\nab\r\nthird line") == "***"


def test_the_password_of_a_url_is_masked_alone():
    assert Masker([b"postgres://me:p%40ssw@db/x"]).text("p@ssw or p%40ssw") == "*** or ***"


def test_very_short_values_are_left():
    assert Masker([b"", b" \n", b"1", b"yes"]).text("1 yes \n") == "1 yes \n"


def test_overlapping_secrets_leave_no_part():
    assert Masker([b"abcdef", b"defghi", b"xyxy"]).text("abcdefghi xyxyxy") == "*** ***"


def test_keys_strings_and_numbers_of_a_value_are_masked():
    value = {"123456": [123456, "x123456", True, None, 7]}

    assert Masker([b"123456", b"True"]).value(value) == {"***": ["***", "x***", True, None, 7]}


def test_overwriting_keeps_the_length():
    assert Masker([b"hunter22"]).overwrite(b"a hunter22 b") == b"a ******** b"


def test_a_stream_holds_back_only_what_may_become_a_secret():
    stream = MaskedStream(Masker([b"hunter22"]))

    assert [stream.feed(data) for data in (b"a hunt", b"er22 hun", b"gry\n", b"hun")] == [
        b"a ",
        b"*** ",
        b"hungry\n",
        b"",
    ]
    assert stream.flush() == b"hun"


@unhurried
@given(
    secrets=st.lists(st.text("ab\n", min_size=4, max_size=7).map(str.encode), max_size=3),
    reads=st.lists(st.text("ab\n", max_size=6).map(str.encode), max_size=20),
)
def test_where_the_reads_fall_changes_nothing_that_is_left(secrets, reads):
    masker = Masker(secrets)
    stream = MaskedStream(masker)

    streamed = b"".join(map(stream.feed, reads)) + stream.flush()

    assert streamed.replace(b"*", b"") == masker.mask(b"".join(reads)).replace(b"*", b"")
