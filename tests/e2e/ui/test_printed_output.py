"""What a program printed is shown as it was printed, and an agent's prose as Markdown."""

import json
import shlex

import pytest
from playwright.sync_api import expect

from jangar.planning.plan import workload_name

pytestmark = pytest.mark.slow

PRINTED = """\
--- a/Makefile
+++ b/Makefile
@@ -1,3 +1,3 @@
 clean:
\x20
-\trm *.o
+\trm *.o dist/*.o

# 2*3*4 &amp; **x** \\_\x20\x20
- item
"""


def printed(page):
    return "".join(f"{line}\n" for line in page.locator("[data-type=line] pre").all_text_contents())


def test_text_agent_is_shown_exactly_live_and_after_its_run_is_deleted(page, keys, team):
    team.hire()
    (team.folder / "printed").write_text(PRINTED)
    team.start(text="hold; cat $SHARED/printed; hold end; agent-runner say '**Done**'")
    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.get_by_role("article")).to_have_count(1)
    team.open()
    expect(page.get_by_text("- item")).to_be_visible()
    assert printed(page) == PRINTED

    team.open("end")
    expect(page.locator(".said strong")).to_have_text("Done")
    team.ends()
    team.delete("AgentRun", "run")
    expect(page.get_by_text("Archived")).to_be_visible()
    page.reload()
    expect(page.get_by_text("- item")).to_be_visible()
    assert printed(page) == PRINTED
    exported = team.jangar("logs", "run", "-o", "markdown").stdout
    assert "".join(f"    {line}\n" if line else "\n" for line in PRINTED.splitlines()) in exported


def test_line_that_is_no_event_stays_as_it_is_in_each_numbered_attempt(page, keys, team):
    team.hire(provider={"outputFormat": "jangar"}, defaults={"retryLimit": 1})
    prose = shlex.quote(json.dumps({"content": "**prose**"}))
    team.start(text=f"echo {prose}; echo '- **raw**'; hold; [ $JANGAR_ATTEMPT = 2 ]")
    page.goto(f"/agents/runs/{team.namespace}/run")
    expect(page.locator("[data-type=line] pre")).to_have_text("- **raw**")
    expect(page.locator(".attempt")).to_have_count(0)
    team.open()

    expect(page.locator(".attempt")).to_have_text(["Attempt 1", "Attempt 2"])
    expect(page.locator("[data-voice=agent] .said strong")).to_have_text(["prose", "prose"])
    expect(page.locator("[data-type=line] pre")).to_have_text(["- **raw**", "- **raw**"])


def test_messages_of_an_older_runner_are_told_apart_too(page, keys, talk):
    def attempt(number):
        name = workload_name("talk", talk.uid, number)
        return {"sender": name, "step_id": name, "run_id": talk.uid}

    def say(number, *messages):
        moment = f"2026-03-01T12:0{number}:00Z"
        talk.say(
            *(
                attempt(number) | {"seq": seq, "timestamp": moment} | each
                for seq, each in enumerate([{"role": "user", "content": "Task"}, *messages], 1)
            )
        )

    started = {"role": "system", "kind": "status", "content": "Started", "attrs": {"model": "m"}}
    checks = {"role": "user", "content": "The end of its output:\n# 1 failed\n- a"}
    say(1, started, {"content": "**prose**"}, checks)
    page.goto(talk.link)
    expect(page.locator(".said strong")).to_have_text("prose")
    say(3, {"content": "- **raw**"})

    expect(page.locator(".attempt")).to_have_text(["Attempt 1", "Attempt 3"])
    assert printed(page) == f"{checks['content']}\n- **raw**\n"


def test_stars_and_diffs_of_any_publisher_are_kept(page, keys, talk):
    lines = ["@@ -1 +1 @@", "- a", "+ b", "rm *.o dist/*.o", "2*3*4 and 2**3**4", "ls *.c *.h"]
    talk.say(*lines, "This is *very* (**bold**), in **src/a.py** and **.env**.")
    page.goto(talk.link)

    expect(page.locator(".said :is(em, strong)")).to_have_text(["very", "bold", "src/a.py", ".env"])
    assert page.locator(".said").all_text_contents()[:-1] == lines


def test_found_message_is_drawn_as_far_as_search_reads_it(page, keys, talk):
    output = "\n".join(f"line {number} of a long output" for number in range(4_000))
    talk.count(1, 20)
    talk.say({"kind": "tool_result", "content": f"{output}\nPermissionError\n{output}"})
    talk.count(22, 400)
    page.goto(talk.link)
    keys.type(page.get_by_label("Search this run"), "PermissionError")
    page.keyboard.press("Enter")
    keys.press(page.get_by_role("link", name="PermissionError"))

    page.wait_for_function(
        """() => [...(CSS.highlights.get("found") ?? [])].some((range) => {
            const { top, bottom } = range.getBoundingClientRect();
            return top > 0 && bottom < innerHeight;
        })"""
    )
    expect(page.locator(".target")).to_be_focused()
