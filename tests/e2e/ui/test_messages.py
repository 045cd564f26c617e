"""How what was said looks."""

import json

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

DIFF = """\
--- a/schema.sql
+++ b/schema.sql
@@ -10,3 +10,3 @@
 begin;
--- an old comment
+-- a new comment
 commit;
"""


def call(name, content, **fields):
    return {
        "kind": "tool_call",
        "tool": "Bash",
        "correlation_id": name,
        "content": content,
        **fields,
    }


def result(name, content, **fields):
    return {"kind": "tool_result", "correlation_id": name, "content": content, **fields}


def test_markdown_becomes_elements(page, talk):
    talk.say(
        "# Plan\n\nA **bold** `a &lt; b` in __init__.py &amp; ~5 of ~6, [docs](https://example.com/)"
        "\n\n3. three\n4. four\n\n- [x] done\n\n| a | b |\n|---|---|\n| 1 | 2 |\n\n"
        "> quoted\n\n```python\nif a:\n    b()\n```"
    )
    page.goto(talk.link)
    said = page.locator(".said")

    expect(said.get_by_role("heading")).to_have_text("Plan")
    expect(said.locator("p").first).to_have_text("A bold a &lt; b in __init__.py & ~5 of ~6, docs")
    expect(said.locator("strong")).to_have_text("bold")
    expect(said.get_by_role("link")).to_have_attribute("href", "https://example.com/")
    expect(said.locator("ol")).to_have_attribute("start", "3")
    expect(said.get_by_role("checkbox")).to_be_checked()
    expect(said.get_by_role("cell")).to_have_text(["1", "2"])
    expect(said.locator("blockquote")).to_have_text("quoted")
    assert said.locator("pre").text_content() == "if a:\n    b()"

    page.get_by_role("button", name="Plain text").click()
    expect(said.locator("pre")).to_contain_text("A **bold**")


def test_markup_in_any_field_stays_text_and_nothing_is_fetched(page, talk, tls_proxy):
    markup = "<img src=/pixel onerror=\"document.title='ran'\">"
    links = ["[a](javascript:void(0))", "[b](data:text/html,x)", "[c](/agents)", "<file:///x>"]
    talk.say(
        {"content": markup, "agent_id": "<i>who</i>", "step_id": "<i>step</i>"},
        f"inline {markup} <script>document.title='ran'</script>",
        " ".join(links),
        f"![chart]({tls_proxy.url}/pixel)",
        call("1", markup, tool="<i>tool</i>"),
        result("1", markup),
        {"kind": "status", "content": markup},
        {"kind": "error", "content": markup},
    )
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(talk.link)
    page.get_by_role("button", name="Unfold tools").click()
    entries = page.locator(".entries")

    expect(entries.get_by_text(markup)).to_have_count(6)
    expect(entries.get_by_text("<i>")).to_have_text(["<i>who</i>", "<i>step</i>", "<i>tool</i>"])
    expect(entries.get_by_text(" ".join(links))).to_be_visible()
    expect(entries.locator(".said a")).to_have_text(["Image: chart"])
    expect(entries.locator("img, script, i")).to_have_count(0)
    assert not [url for url in fetched if "pixel" in url or not url.startswith(tls_proxy.url)]


def test_browser_itself_refuses_to_parse_a_string_as_markup(page):
    page.goto("/agents")
    with page.context.new_page() as other:  # Its refusal must not count as a fault of the page.
        other.add_init_script("reportError = () => {}")
        other.goto("/agents")
        attempt = "try { document.body.innerHTML = '<b>'; 'parsed' } catch (error) { error.name }"
        assert other.evaluate(attempt) == "TypeError"


def test_escape_sequences_go_and_hidden_characters_show(page, talk):
    talk.say(
        "\x1b[1;31mred\x1b[0m \x1b]0;title\x07bell\x07", "invoice\u202efdp.exe", "שלום 👩‍💻 你好"
    )
    page.goto(talk.link)

    expected = ["red bell⟨U+0007⟩", "invoice⟨U+202E⟩fdp.exe", "שלום 👩‍💻 你好"]
    expect(page.locator(".said")).to_have_text(expected)


def test_lines_of_plain_output_keep_their_code_and_columns(page, talk):
    talk.say("# Title", "```sh", "# a comment", "```", "NAME    *a*    b", "*prose*")
    page.goto(talk.link)

    expect(page.locator(".said pre")).to_have_text(["```sh", "# a comment", "```", "NAME *a* b"])
    expect(page.locator(".said :is(h3, em)")).to_have_text(["Title", "prose"])


def test_markdown_that_is_too_intricate_stays_plain(page, talk):
    texts = [
        "> " * 3_000 + "x",
        "*a " * 2_500,
        "x" + " " * 7_000 + "x\n.",
        "|a" * 900 + "\n" + "|-" * 900 + "\nb" * 900,
    ]
    talk.say(*texts, "**fine**")
    page.goto(talk.link)

    expect(page.locator(".said strong")).to_have_text("fine")
    assert page.locator(".said pre").all_text_contents() == texts


def test_results_fold_into_their_own_calls(page, talk):
    talk.say(
        call("1", "make test"),
        call("2", json.dumps({"file_path": "src/a.py", "content": "one\ntwo" + "!" * 50})),
        call("1", "by another attempt", sender="talk-2"),
        result("2", "written"),
        result("9", "of a call that is not here"),
    )
    page.goto(talk.link)
    tools = page.locator("details.tool")
    expect(tools).to_have_count(4)
    expect(page.get_by_text("written")).to_have_count(0)

    tools.nth(0).locator("summary").click()
    expect(tools.nth(0)).to_contain_text("No result.")
    talk.say(result("1", "2 failed", attrs={"exitCode": 2}))
    expect(tools.nth(0).locator("summary")).to_contain_text("exit 2")
    expect(tools.nth(0).get_by_text("2 failed")).to_be_visible()
    expect(tools.nth(0).locator("summary")).to_be_focused()

    page.get_by_role("button", name="Unfold tools").click()
    expect(tools.nth(1).locator("summary code")).to_have_text("src/a.py")
    expect(tools.nth(1).locator("dt")).to_have_text(["file_path", "content"])
    expect(tools.nth(1).get_by_text("written")).to_be_visible()
    expect(tools.nth(2)).to_contain_text("No result.")
    expect(tools.nth(3).locator("pre")).to_have_text("of a call that is not here")


def test_diff_has_line_numbers_and_marks_the_words_that_changed(page, talk):
    talk.say(call("1", "git diff"), result("1", DIFF), "```diff\n-a\n+b\n```")
    page.goto(talk.link)
    tool = page.locator(".tool")

    expect(tool.locator(".diffstat")).to_have_text("+1 −1")
    expect(tool.locator(".diff .file")).to_have_count(2)
    expect(tool.locator(".diff .removed[data-before='11']")).to_have_text("--- an old comment")
    expect(tool.locator(".diff .added[data-after='11'] b")).to_have_text("a new")
    expect(page.locator(".markdown .diff .added")).to_have_text("+b")


def test_edit_is_shown_as_a_diff_and_a_long_number_is_not_rounded(page, talk):
    edit = {"file_path": "a.py", "old_string": "a\nb\nz", "new_string": "a\nc\nd\nz"}
    talk.say(call("1", json.dumps(edit)), call("2", '{\n"id": 12345678901234567891}'))
    page.goto(talk.link)

    expect(page.locator(".diffstat")).to_have_text("+2 −1")
    expect(page.locator(".diff > div")).to_have_text(["a", "-b", "+c", "+d", "z"])
    page.locator("summary").last.click()
    expect(page.locator(".tool pre").last).to_contain_text("12345678901234567891")


def test_long_message_comes_in_three_steps(page, talk):
    text = "\n".join(f"line {number} of a very long answer" for number in range(4_000))
    talk.say(text)
    page.goto(talk.link)
    said = page.locator(".said")
    expect(said).to_contain_text("line 100 of")
    expect(said).not_to_contain_text("line 1000 of")

    said.get_by_role("button", name="more characters").click()
    expect(said).to_contain_text("line 1000 of")
    with page.expect_popup() as opened:
        said.get_by_role("link", name="Open the whole message").click()
    expect(opened.value.locator("body")).to_contain_text("line 3999 of")


def test_gap_shows_its_size_and_closes_when_the_messages_come(page, talk):
    talk.count(1, 2)
    page.goto(talk.link)
    shown = page.locator(".said, .gap")
    expect(shown).to_have_count(2)

    talk.count(6, 6)
    expect(shown).to_have_text(
        ["message 1", "message 2", "3 messages are missing here", "message 6"]
    )
    talk.count(4, 5)
    expect(page.locator(".gap")).to_have_text("1 message is missing here")
    talk.count(3, 3)
    expect(shown).to_have_text([f"message {number}" for number in range(1, 7)])
