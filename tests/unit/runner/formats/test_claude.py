import pytest

from jangar.runner.formats import format_named
from jangar.runner.formats.claude.parser import ClaudeParser
from jangar.runner.formats.messages import TURN_ENDED
from tests.support.streams import WHOLE, Reading, claude_message, claude_result, usage


def read(*events, **options):
    return Reading("claude", *events, **options)


def test_calls_made_together_are_paired_with_their_results_in_any_order():
    calls = [{"type": "tool_use", "id": n, "name": f"T{n}", "input": {"é": n}} for n in "12"]
    blocks = [{"type": "text", "text": "a"}, {"type": "image", "source": {"data": "AAAA"}}]
    results = [
        {"type": "tool_result", "tool_use_id": "2", "content": "no", "is_error": True},
        {"type": "tool_result", "tool_use_id": "1", "content": blocks},
    ]

    reading = read(claude_message("m", *calls), {"type": "user", "message": {"content": results}})

    assert reading.tools == [
        ("T1", "1", '{"é": "1"}', {}),
        ("T2", "2", '{"é": "2"}', {}),
        ("T2", "2", "no", {"isError": True}),
        ("T1", "1", "a\n[image]", {}),
    ]


def test_thinking_and_subagents_are_marked():
    reading = read(
        claude_message("m1", {"type": "thinking", "thinking": "Hm.", "signature": "x"}),
        claude_message("m2", "Found it.", parent_tool_use_id="call"),
    )

    assert [(each.content, each.attrs) for each in reading.said] == [
        ("Hm.", {"thinking": True}),
        ("Found it.", {"parent": "call"}),
    ]


def test_the_totals_are_those_of_every_model_and_the_input_includes_the_cache():
    reading = read(claude_message("m", "Hi."), claude_result(usage={"input_tokens": 1}))

    assert reading.usage == usage(377, 50, 42, 0.25)


def test_a_later_result_replaces_the_running_totals_of_its_own_session_only():
    first = claude_result("One.", session_id="a")

    again = read(first, claude_result("Two.", 0.5, read=600, session_id="a"))
    other = read(first, claude_result("Two.", 0.5, read=600, session_id="b"))

    assert (again.usage, again.answer) == (usage(677, 50, 42, 0.5), "Two.")
    assert other.usage == usage(1054, 100, 84, 0.75)


def test_before_a_result_each_message_counts_once_and_has_no_cost():
    reading = read(claude_message("m1", "a"), claude_message("m2", "b"), claude_message("m1", "c"))

    assert (reading.succeeded, reading.usage) == (False, usage(220, 200, 2))


def test_partial_messages_give_the_true_output_and_no_message():
    whole = claude_message("m", "Hi.")
    parts = [
        {"type": "message_start", "message": whole["message"]},
        {"type": "content_block_delta", "delta": {"text": "Hi"}},
        {"type": "message_delta", "usage": {"output_tokens": 70}},
    ]

    reading = read(*({"type": "stream_event", "event": part} for part in parts), whole)

    assert (reading.texts, reading.usage) == (["Hi."], usage(110, 100, 70))


def test_a_turn_that_was_cut_short_after_a_result_fails_and_adds_to_it():
    reading = read(claude_result(), claude_message("m", "More."))

    assert (reading.succeeded, reading.usage) == (False, usage(487, 150, 43, 0.25))


def test_a_crash_that_reports_zeros_does_not_wipe_out_what_was_spent():
    crash = claude_result(None, 0, subtype="error_during_execution", modelUsage={})

    assert read(claude_message("m", "Hi."), crash).usage == usage(110, 100, 1)


@pytest.mark.parametrize(
    ("result", "reason", "cause"),
    [
        (claude_result("No credit", is_error=True), "AgentFailed", "No credit"),
        (claude_result(None, subtype="error_max_turns"), "AgentFailed", "error_max_turns"),
        (claude_result(None, subtype="error_new", errors=["It broke"]), "AgentFailed", "It broke"),
        (claude_result(None, subtype="error_max_budget_usd"), "BudgetExceeded", "limit of cost"),
    ],
)
def test_a_result_that_is_an_error_fails_and_is_no_answer(result, reason, cause):
    reading = read(result)

    assert (reading.succeeded, reading.answer) == (False, None)
    assert reading.closing.attrs["reason"] == reason
    assert cause in reading.cause


@pytest.mark.parametrize(
    ("command", "limit", "expected"),
    [
        (["claude", "-p"], 1.5, ["claude", "--max-budget-usd", "1.5", "-p"]),
        (["/usr/bin/claude"], 10, ["/usr/bin/claude", "--max-budget-usd", "10"]),
        (["claude"], 0, ["claude", "--max-budget-usd", "0.000001"]),
        (["claude-wrapper"], 1, ["claude-wrapper"]),
    ],
)
def test_claude_code_gets_the_cost_limit_as_a_flag(command, limit, expected):
    assert format_named("claude").with_cost_limit(command, limit) == expected


@pytest.mark.parametrize(
    "flags", [["--input-format=stream-json"], ["--input-format", "stream-json"]]
)
def test_claude_code_reads_messages_on_stdin_until_its_turn_ends(flags):
    encode = format_named("claude").stdin_encoder(["claude", *flags])

    assert encode("é\n") == '{"type": "user", "message": {"role": "user", "content": "é\\n"}}\n'
    assert Reading("claude", *WHOLE["claude"]).said[-1].attrs[TURN_ENDED]


SUBAGENT = {"type": "system", "task_id": "1", "description": "Look", "task_type": "local_agent"}
STARTED = SUBAGENT | {"subtype": "task_started"}


@pytest.mark.parametrize(
    ("events", "is_over"),
    [
        ([claude_result()], True),
        ([claude_result(), {"type": "system", "subtype": "init", "model": "large"}], False),
        ([claude_result(), claude_message("m", "More.")], False),
        ([STARTED, claude_result()], False),
        ([STARTED | {"task_type": "local_bash"}, claude_result()], True),
        (
            [STARTED, SUBAGENT | {"subtype": "task_notification", "status": "ok"}, claude_result()],
            True,
        ),
    ],
)
def test_it_should_exit_only_when_no_turn_or_subagent_is_left(events, is_over):
    parser = ClaudeParser()
    for event in events:
        parser.read(event)

    assert parser.report().is_over == is_over
