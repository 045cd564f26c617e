import pytest

from jangar.runner.formats.gemini.parser import MAX_MESSAGE_CHARS
from tests.support.streams import WHOLE, Reading, gemini_delta, gemini_result, usage


def read(*events):
    return Reading("gemini", *events)


def test_deltas_are_joined_until_another_event_and_the_last_speech_is_the_answer():
    call = WHOLE["gemini"][1]

    reading = read(*map(gemini_delta, "abc"), call, *map(gemini_delta, "de"), gemini_result())

    assert [each.content for each in reading.said] == ["abc", '{"n": 1}', "de"]
    assert (reading.answer, reading.usage) == ("de", usage(1000, 400, 50))


def test_a_speech_that_is_cut_short_or_endless_is_not_held_back():
    long = "x" * MAX_MESSAGE_CHARS

    assert read(gemini_delta(long), gemini_delta("y"), gemini_delta("z")).texts == [long, "yz"]


def test_a_failed_tool_gives_its_error():
    failed = {"type": "tool_result", "tool_id": "1", "status": "error", "error": {"message": "no"}}

    assert read(WHOLE["gemini"][1], failed).tools[1] == ("sh", "1", "no", {"isError": True})


@pytest.mark.parametrize(
    ("given", "cause"),
    [("[API Error: An unknown error occurred.]", "QuotaError: None left."), ("Bad key", "Bad key")],
)
def test_a_cause_that_the_result_lacks_is_taken_from_the_stack_trace(given, cause):
    trace = ["Error when talking to the API. QuotaError: None left.", "    at classifyError (a.js)"]

    reading = read(*trace, gemini_result("error", error={"message": given}))

    assert (reading.succeeded, reading.cause, reading.texts) == (False, cause, trace)
