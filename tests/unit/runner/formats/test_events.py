"""What holds for the formats of all four coding agents."""

import copy
import json

import pytest

from jangar.runner.attempt.results import MAX_ANSWER_BYTES
from jangar.runner.formats import format_named
from jangar.runner.masking.masker import Masker
from jangar.runner.process.output import MAX_PARSED_LINE_BYTES, output_for
from tests.support.streams import WHOLE, Reading, claude_result, gemini_delta, lines

every_format = pytest.mark.parametrize("name", WHOLE)
ODD = [None, True, -1, 1e308, float("nan"), 10**30, "", "\ud800", "x" * 300, [], [[]], {}]


@every_format
def test_a_whole_stream_succeeds_with_an_answer_and_a_paired_call(name):
    reading = Reading(name, *WHOLE[name])

    call, result = reading.tools
    assert (reading.succeeded, reading.answer, reading.texts) == (True, "Done.", ["Done."])
    assert call[:2] == result[:2] and all(call[:2]) and result[2] == "ok"


@every_format
def test_a_stream_that_is_cut_anywhere_fails_and_keeps_the_cut_line(name):
    whole = lines(*WHOLE[name]).rstrip()
    for end in range(len(whole)):
        reading = Reading(name, whole[:end].encode())

        # opencode 2 ends with its text, so a cut just after that line cannot be told from an end.
        is_whole = name == "opencode" and whole[:end].rstrip().endswith('{"text": "Done."}}')
        assert reading.succeeded == is_whole
        if (rest := whole[:end].rpartition("\n")[2]) and whole[end] != "\n":
            assert rest in reading.texts


@every_format
@pytest.mark.parametrize(
    "line",
    ["Loading…", '{"type": "new", "n": 1}', '{"type": []}', "[1]", "{}", '{"a":' * 5000],
    ids=lambda line: line[:20],
)
def test_an_unknown_line_is_kept_as_text_and_changes_nothing(name, line):
    reading = Reading(name, line, *WHOLE[name], line)

    assert (reading.succeeded, reading.texts) == (True, [line, "Done.", line])
    assert reading.usage == Reading(name, *WHOLE[name]).usage


@every_format
def test_a_huge_line_is_kept_as_text(name):
    huge = json.dumps(WHOLE[name][1] | {"padding": "x" * MAX_PARSED_LINE_BYTES})

    reading = Reading(name, huge, *WHOLE[name])

    assert reading.succeeded
    assert "".join(reading.texts) == huge + "Done."


def paths(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from paths(value[key], (*path, key))


@every_format
def test_no_odd_value_in_any_field_breaks_the_reading(name):
    for *above, key in paths(WHOLE[name]):
        for odd in ODD:
            events = holder = copy.deepcopy(WHOLE[name])
            for step in above:
                holder = holder[step]
            holder[key] = odd

            reading = Reading(name, *map(json.dumps, events))

            json.dumps([each.attrs for each in reading.said], allow_nan=False)
            assert all(isinstance(each.content, str) for each in reading.said)
            assert all(len(each.correlation_id or "") < 254 for each in reading.said)
            assert all(0 <= figure < 10**13 for figure in reading.usage.values())


def test_a_secret_that_comes_in_two_deltas_is_masked():
    output = output_for(
        format_named("gemini").new_parser(), Masker([b"hunter2-key"]), lambda _: None
    )

    data = lines(gemini_delta("It is hunter"), gemini_delta("2-key.")).encode()

    assert [each.content for each in (*output.feed(data), *output.flush())] == ["It is ***."]


def test_a_long_answer_is_cut_between_characters_to_fit_the_status():
    answer = Reading("claude", claude_result("語" * MAX_ANSWER_BYTES)).answer

    assert set(answer[:-1]) == {"語"} and answer[-1] == "…"
    assert MAX_ANSWER_BYTES - 3 < len(answer.encode()) <= MAX_ANSWER_BYTES
