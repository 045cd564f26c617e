import json

import pytest
from hypothesis import strategies as st

from jangar.comms.message import FINAL, KINDS, ROLES
from jangar.runner.formats import FORMATS
from jangar.runner.masking.masker import Masker
from jangar.runner.process.lines import LineSplitter
from jangar.runner.process.output import output_for
from tests.support import streams
from tests.support.strategies import cuts_of, damaged, for_all, texts

SECRET = "hunter2-key"
#: For each format, an event in which the model says a text.
TEXT_EVENTS = {
    "jangar": lambda text: {"content": text},
    "claude": lambda text: streams.claude_message("m", text),
    "codex": lambda text: streams.codex_item("agent_message", text=text),
    "gemini": streams.gemini_delta,
    "opencode": lambda text: {"type": "text", "part": {"text": text}},
}
EVENTS = streams.WHOLE | {
    "text": [{"content": "It stays text."}],
    "jangar": [
        {"kind": "tool_call", "tool": "sh", "correlation_id": "1", "content": "ls", "attrs": {}},
        {"outputs": {"branch": "fix"}, "usage": {"inputTokens": 1200, "costUsd": 0.02}},
        {"content": "It cannot be done.", "role": "assistant", "fatal": True},
    ],
}
every_format = pytest.mark.parametrize("name", FORMATS)


@st.composite
def outputs(draw, name):
    """A damaged stream in this format, with other lines in it and perhaps without its end."""
    lines = [json.dumps(each).encode() for each in draw(damaged(EVENTS[name]))]
    noise = texts.map(str.encode) | st.binary(max_size=8) | st.just(SECRET.encode())
    for line in draw(st.lists(noise, max_size=3)):
        lines.insert(draw(st.integers(0, len(lines))), line)
    return draw(st.sampled_from([b"\n", b"\r\n"])).join(lines) + draw(st.sampled_from([b"", b"\n"]))


def read_output(name, *reads):
    """What was said, the report, and the copy that becomes the agent's log."""
    parser, copied = FORMATS[name]().new_parser(), []
    output = output_for(parser, Masker([SECRET.encode()]), copied.append)
    said = [each for data in reads for each in output.feed(data)] + list(output.flush())
    return said, parser.report(), b"".join(copied)


@every_format
@for_all(data=st.data())
def test_any_output_is_read_the_same_however_it_is_cut_into_reads(name, data):
    output = data.draw(outputs(name))

    said, report, log = read_output(name, *data.draw(cuts_of(output)))

    assert (said, report, log) == read_output(name, output)
    assert log == output.replace(SECRET.encode(), b"***")
    for each in said:
        assert each.role in ROLES and each.kind in KINDS and FINAL not in each.attrs
        assert SECRET not in each.content
    json.dumps([report.usage, *(each.attrs for each in said)], allow_nan=False)


@pytest.mark.parametrize("name", TEXT_EVENTS)
@for_all(text=texts.filter(str.strip), is_escaped=st.booleans())
def test_what_the_model_says_stays_text_even_if_it_is_an_event(name, text, is_escaped):
    for words in (text, streams.lines(*EVENTS[name]) + text):
        line = json.dumps(TEXT_EVENTS[name](words), ensure_ascii=is_escaped).encode()

        said, report, _ = read_output(name, line)

        assert [(each.kind, each.content) for each in said] == [("message", words)]
        assert not report.failure and not report.outputs


@every_format
@for_all(lines=st.lists(texts.map(lambda text: "> " + text.replace("\n", "") + "."), max_size=4))
def test_lines_that_are_no_events_are_kept_as_they_are(name, lines):
    said, _, _ = read_output(name, "\n".join(lines).encode())

    assert [each.content for each in said] == lines


@for_all(texts, st.integers(4, 12), st.data())
def test_long_lines_are_cut_between_characters_and_nothing_is_lost(text, limit, data):
    lines = LineSplitter(limit)

    pieces = [each for read in data.draw(cuts_of(text.encode())) for each in lines.feed(read)]
    pieces.append(lines.flush())

    assert "".join(each.decode() for each in pieces) == text
    assert all(len(each.removesuffix(b"\n")) <= limit for each in pieces)
    assert not any(b"\n" in each[:-1] for each in pieces)
