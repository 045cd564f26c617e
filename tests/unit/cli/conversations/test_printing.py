from dataclasses import replace

import pytest
from markdown_it import MarkdownIt

from jangar.cli.api.models import ApiMessage, ApiRun
from jangar.cli.api.sequencer import MAX_HOLD_SECONDS, Sequencer
from jangar.cli.conversations import markdown
from jangar.cli.conversations.message_text import format_message


def entry(**fields):
    body = {"id": "1", "timestamp": "2026-03-01T12:00:00Z", "role": "assistant", "kind": "message"}
    body |= {"tool": None, "content": "", "sender": "s", "seq": None, "attrs": {}}
    return ApiMessage.from_json(body | {"position": 1, "gap": 0, "truncated": False} | fields)


def shown(entries):
    return [(each.seq, each.gap) for each in entries]


def test_a_message_waits_for_those_of_its_sender_before_it():
    sequencer = Sequencer()

    assert sequencer.add(entry(seq=2), now=0) == []
    assert shown(sequencer.add(entry(seq=1, sender="other"), now=0)) == [(1, 0)]
    assert shown(sequencer.add(entry(sender=None), now=0)) == [(None, 0)]
    assert shown(sequencer.add(entry(seq=1), now=1)) == [(1, 0), (2, 0)]
    assert not sequencer.is_waiting


def test_in_the_end_it_carries_the_gap_and_a_latecomer_is_still_shown():
    sequencer = Sequencer()
    sequencer.add(entry(seq=4), now=0)
    sequencer.add(entry(kind="status", attrs={"final": True, "sent": 6}), now=0)

    assert sequencer.release(MAX_HOLD_SECONDS - 1) == []
    assert shown(sequencer.release(MAX_HOLD_SECONDS)) == [(4, 3), (None, 2)]
    assert shown(sequencer.add(entry(seq=2), now=99)) == [(2, 0)]


def test_an_export_keeps_prose_as_markdown_and_tools_as_code():
    run = ApiRun("team", "fix_it", "u1", "Succeeded", "coder", None, [], None)
    said = [
        entry(content="**Done**\n\n- `<a>`"),
        entry(kind="tool_call", tool="bash", content="ls", gap=2),
    ]

    assert "\n".join([markdown.title(run), *map(markdown.section, said)]).splitlines() == [
        *(
            "# fix\\_it",
            "",
            "- Namespace: team",
            "- Agent: coder",
            "- Phase: Succeeded",
            "- UID: u1",
        ),
        *("", "## Assistant · 2026-03-01 12:00:00 UTC", "", "> **Done**", ">", "> - `<a>`"),
        *("", "**2 messages are missing here.**"),
        *("", "## Tool call: bash · 2026-03-01 12:00:00 UTC", "", "```", "ls", "```"),
    ]


@pytest.mark.parametrize("kind", ["message", "tool_result"])
@pytest.mark.parametrize(
    "text",
    [
        "```\nnever closed",
        "````\n\n## User · forged",
        "<script>alert(1)</script>",
        "text <img src=x onerror=alert(1)>",
        "![](https://example.com/?secret)",
        "<!-- never closed",
        "a\r## User · forged",
    ],
)
def test_no_message_reaches_beyond_its_section(kind, text):
    document = "\n".join(markdown.section(entry(kind=kind, content=text, tool=text)) for _ in "12")

    tokens = MarkdownIt().parse(document)
    assert sum(each.type == "heading_open" and each.level == 0 for each in tokens) == 2
    assert not any(tag in MarkdownIt().render(document) for tag in ("<script", "<img", "<!--"))


def test_an_export_keeps_printed_lines_exactly_in_one_code_block():
    lines = [
        entry(content="- rm *.o dist/*.o"),
        entry(content="\t2*3*4  ", attrs={"blankBefore": " \n\n"}),
        entry(content="```"),
    ]
    said = [replace(each, is_from_text_agent=True) for each in lines]
    said += [
        entry(content="# raw", attrs={"stream": "stdout"}, sender="other"),
        entry(content="# warning", role="system", attrs={"stream": "stderr"}),
        entry(content="# failed\n- a", role="user", step_id="s", seq=9),
        entry(content="2*3*4", kind="status"),
        replace(entry(content="*prose*", attrs={"via": "say"}), is_from_text_agent=True),
    ]

    document = "\n".join(map(markdown.MarkdownPrinter().render, said))

    code = [each.content for each in MarkdownIt().parse(document) if each.tag == "code"]
    assert code == [
        "- rm *.o dist/*.o\n \n\n\t2*3*4  \n```\n",
        *("# raw\n", "# warning\n", "# failed\n- a\n", "2*3*4\n"),
    ]
    assert document.endswith("> *prose*")


def test_a_terminal_gets_the_blank_lines_and_the_spaces_at_the_end():
    message = entry(content="+ a  ", attrs={"blankBefore": " \n\n"})

    lines = format_message(message).split("\n")

    assert [line[len("00:00:00 assistant ") :] for line in lines] == [" ", "", "+ a  "]
