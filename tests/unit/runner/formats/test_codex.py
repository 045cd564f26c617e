from tests.support.streams import Reading, codex_item, codex_turn, usage


def read(*events):
    return Reading("codex", *events)


def test_a_command_is_one_call_and_one_result_and_its_failure_is_not_the_runs():
    ended = {"aggregated_output": "no\n", "exit_code": 2, "status": "failed"}

    reading = read(
        codex_item("command_execution", event="started", command="make"),
        codex_item("command_execution", event="updated", command="make"),
        codex_item("command_execution", command="make", **ended),
        codex_turn(),
    )

    assert reading.succeeded
    assert reading.tools == [
        ("shell", "item_1", "make", {}),
        ("shell", "item_1", "no\n", {"isError": True, "exitCode": 2}),
    ]


def test_an_item_that_comes_only_when_complete_gets_its_call_too():
    mcp = {"server": "docs", "tool": "find", "arguments": {"q": "x"}}

    reading = read(
        codex_item("file_change", "1", changes=[{"path": "a.py", "kind": "add"}]),
        codex_item("web_search", "2", event="started", query=""),
        codex_item("web_search", "2", query="zebras"),
        codex_item(
            "mcp_tool_call", "3", **mcp, result={"content": [{"type": "text", "text": "y"}]}
        ),
        codex_item("mcp_tool_call", "4", **mcp, error={"message": "late"}, status="failed"),
    )

    assert [(tool, content) for tool, _, content, _ in reading.tools] == [
        *[("apply_patch", "add a.py"), ("apply_patch", "")],
        *[("web_search", "zebras"), ("web_search", "")],
        *[("mcp__docs__find", '{"q": "x"}'), ("mcp__docs__find", "y")],
        *[("mcp__docs__find", '{"q": "x"}'), ("mcp__docs__find", "late")],
    ]


def test_a_plan_is_shown_when_it_changes_and_is_no_answer():
    def plan(event, done):
        return codex_item("todo_list", event=event, items=[{"text": "Test", "completed": done}])

    reading = read(plan("started", False), plan("updated", True), plan("completed", True))

    assert (reading.texts, reading.answer) == (["- [ ] Test", "- [x] Test"], None)


def test_usage_is_a_running_total_for_each_thread_and_has_no_cost():
    one, two = ({"type": "thread.started", "thread_id": name} for name in "ab")

    assert read(one, codex_turn(), codex_turn(3000, 900, 80)).usage == usage(3000, 900, 80)
    assert read(one, codex_turn(), two, codex_turn()).usage == usage(2000, 800, 100)


def test_an_error_alone_is_not_fatal():
    reading = read({"type": "error", "message": "Reconnecting"}, codex_turn())

    assert reading.succeeded
    assert [each.content for each in reading.of_kind("error")] == ["Reconnecting"]


def test_the_last_turn_decides_and_what_earlier_ones_spent_stays():
    failed = {"type": "turn.failed", "error": {"message": "No quota"}}

    reading = read(codex_turn(), {"type": "turn.started"}, failed)

    assert (reading.succeeded, reading.cause) == (False, "No quota")
    assert reading.usage == usage(1000, 400, 50)
    assert not read(codex_turn(), {"type": "turn.started"}).succeeded
    assert read(failed, {"type": "turn.started"}, codex_turn()).succeeded


def test_a_web_search_shows_the_titles_and_addresses_that_it_found():
    results = [
        {"type": "text_result", "title": "Sums", "url": "https://example.com/a", "snippet": "1+1"},
        {"type": "image_result", "url": "https://example.com/b.png"},
    ]

    reading = Reading("codex", codex_item("web_search", query="sum", results=results))

    assert reading.tools[1][2] == "Sums: https://example.com/a\nhttps://example.com/b.png"
