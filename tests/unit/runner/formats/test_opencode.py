import pytest

from tests.support.streams import Reading, opencode_step, usage


def read(*events):
    return Reading("opencode", *events)


def test_one_event_is_both_the_call_and_its_result():
    def use(call_id, **state):
        return {"type": "tool_use", "part": {"callID": call_id, "tool": "bash", "state": state}}

    reading = read(
        use("1", status="completed", input={"n": 1}, output="ok", metadata={"exit": 3}),
        use("2", status="error", input={}, error="Refused"),
    )

    assert reading.tools == [
        ("bash", "1", '{"n": 1}', {}),
        ("bash", "1", "ok", {"exitCode": 3}),
        ("bash", "2", "{}", {}),
        ("bash", "2", "Refused", {"isError": True}),
    ]


def test_steps_are_summed_with_cache_in_the_input_and_reasoning_in_the_output():
    assert read(opencode_step(), opencode_step(cost=0.2)).usage == usage(260, 200, 16, 0.3)


def test_a_cost_of_zero_is_an_unknown_cost():
    assert read(opencode_step(cost=0)).usage == usage(130, 100, 8)


def test_an_error_fails_the_run_whatever_follows():
    error = {"type": "error", "error": {"name": "APIError", "data": {"message": "Overloaded"}}}

    reading = read(error, opencode_step())

    assert (reading.succeeded, reading.cause) == (False, "Overloaded")


START, TEXT = {"type": "step_start"}, {"type": "text", "part": {"text": "Done."}}
CALL = {"type": "tool_use", "part": {"id": "1", "tool": "sh", "state": {"output": "ok"}}}


@pytest.mark.parametrize("reason", ["length", "unknown", "content-filter", "error"])
def test_a_last_step_that_was_cut_short_fails_the_run(reason):
    reading = read(START, TEXT, opencode_step(reason))

    assert not reading.succeeded and f'"{reason}"' in reading.cause
    assert read(opencode_step(reason), START, TEXT, opencode_step()).succeeded


def test_version_2_names_a_call_by_id_and_ends_with_its_text():
    reading = read(START, CALL, opencode_step("tool-calls"), START, TEXT)

    assert (reading.succeeded, reading.answer) == (True, "Done.")
    assert reading.tools == [("sh", "1", "", {}), ("sh", "1", "ok", {})]


@pytest.mark.parametrize("events", [[START], [START, TEXT, CALL], [START, CALL, TEXT]])
def test_a_step_with_no_end_needs_a_text_and_no_call(events):
    assert not read(*events).succeeded
