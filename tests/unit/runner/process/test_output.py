"""From the bytes that an agent prints to what was said, in both formats."""

import json

import pytest

from jangar.runner.formats import format_named
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.masking.masker import Masker
from jangar.runner.process.output import (
    MAX_BLANK_BYTES,
    MAX_PARSED_LINE_BYTES,
    MAX_TEXT_BYTES,
    output_for,
)

both_formats = pytest.mark.parametrize("name", ["text", "jangar"])


def read_output(name, data, *, read_size=65536, secrets=()):
    """What was said, the format's report, and the raw log."""
    parser, log = format_named(name).new_parser(), bytearray()
    output = output_for(parser, Masker(secrets), log.extend)
    reads = [data[at : at + read_size] for at in range(0, len(data), read_size)]
    said = [each for read in reads for each in output.feed(read)] + list(output.flush())
    return said, parser.report(), bytes(log)


def lines(*bodies):
    return b"".join(json.dumps(body).encode() + b"\n" for body in bodies)


@both_formats
@pytest.mark.parametrize("read_size", [1, 3, 65536])
@pytest.mark.parametrize(
    ("data", "contents"),
    [
        (b"a\r\n\n \t\n  b \n", ["a", "  b "]),
        ("語é\nno line end".encode(), ["語é", "no line end"]),
        (b"caf\xe9 \xff\n\xe8\xaa", ["caf\ufffd \ufffd", "\ufffd"]),
        (b"a\0b\n\0\n", ["a\0b", "\0"]),
        (b"10%\r20%\x1b[K\n", ["10%\r20%\x1b[K"]),
        (b'{"content": "cut sho', ['{"content": "cut sho']),
        (b"", []),
    ],
)
def test_text_is_one_message_a_line_wherever_the_reads_fall(name, data, contents, read_size):
    said, _, log = read_output(name, data, read_size=read_size)

    assert [(each.role, each.kind, each.content) for each in said] == [
        ("assistant", "message", content) for content in contents
    ]
    assert log == data


@both_formats
def test_a_line_carries_the_blank_lines_before_it_up_to_a_limit(name):
    data = b"a\n\r\n \t\nb\nc\n" + b"\n" * (MAX_BLANK_BYTES + 1) + b"d\n"

    said = read_output(name, data)[0]

    blank = [None, "\n \t\n", None, "\n" * MAX_BLANK_BYTES]
    assert [each.attrs.get("blankBefore") for each in said] == blank


def test_only_a_line_that_is_no_event_is_marked_as_printed():
    said = read_output("jangar", b"\n" + lines({"content": "prose"}) + b"raw\n")[0]

    assert [each.attrs for each in said] == [{}, {"stream": "stdout"}]


@both_formats
@pytest.mark.parametrize("size", [MAX_TEXT_BYTES + 3, MAX_PARSED_LINE_BYTES + 3])
def test_a_huge_line_comes_in_pieces_that_are_cut_between_characters(name, size):
    line = "語" * (size // 3)

    *pieces, last, following = read_output(name, f"{line}\nnext\n".encode())[0]

    assert "".join(piece.content for piece in (*pieces, last)) == line
    assert max(len(piece.content.encode()) for piece in pieces) <= MAX_TEXT_BYTES
    assert all(piece.attrs["continues"] is True for piece in pieces)
    assert ("continues" in last.attrs, following.content) == (False, "next")


@both_formats
def test_a_secret_across_the_cut_of_a_huge_line_is_masked(name):
    data = b"x" * (MAX_TEXT_BYTES - 4) + b"hunter22" + b"y" * 10

    said, _, _ = read_output(name, data, secrets=[b"hunter22"])

    assert "".join(each.content for each in said).strip("xy") == "***"


@both_formats
def test_a_secret_of_many_short_lines_is_masked(name):
    said, _, log = read_output(name, b"a\nb\nc\nd\nend\n", read_size=1, secrets=[b"a\nb\nc\nd"])

    assert [each.content for each in said] == ["***", "end"]
    assert log == b"***\nend\n"


def test_the_text_format_parses_nothing():
    assert read_output("text", lines({"content": "hi"}))[0][0].content == '{"content": "hi"}'


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (b'{"content": "hi", "id": "mine", "seq": 9}', AgentMessage("assistant", "message", "hi")),
        (
            b'\xef\xbb\xbf {"content": "hi", "tool": null}\r\n',
            AgentMessage("assistant", "message", "hi"),
        ),
        (
            b'{"content": "\xff \\u0000 \\ud800"}',
            AgentMessage("assistant", "message", "\ufffd \0 ?"),
        ),
        (
            b'{"kind": "tool_result", "content": "ok", "tool": "sh", "correlation_id": "1"}',
            AgentMessage("tool", "tool_result", "ok", "sh", "1"),
        ),
        (
            b'{"kind": "status", "attrs": {"final": true, "contentRef": {}, "a": 1}}',
            AgentMessage("assistant", "status", "", attrs={"a": 1}),
        ),
        (b'{"outputs": {"pr": 7}}', AgentMessage("assistant", "status", "Output pr: 7")),
    ],
)
def test_a_line_of_json_is_a_message(line, said):
    assert read_output("jangar", line)[0] == [said]


@pytest.mark.parametrize(
    "line",
    [
        "[1]",
        "{}",
        '{"level": "info", "msg": "started"}',
        '{"kind": "status", "text": "would be lost"}',
        '{"content": 7}',
        '{"content": "a", "role": "robot"}',
        '{"content": "a", "kind": ["message"]}',
        '{"content": "a", "attrs": {"n": NaN}}',
        '{"content": "a", "attrs": {"n": 1e999}}',
        '{"content": "a"} {"content": "b"}',
        '{"content": "a", "tool": "' + "t" * 254 + '"}',
        '{"content": "a", "attrs": {"a": "' + "x" * 131_072 + '"}}',
        '{"content": "a", "attrs": {"a": ' + "[" * 32 + "]" * 32 + "}}",
        '{"content": "a", "attrs": {"a": ' + "[" * 50_000 + "]" * 50_000 + "}}",
    ],
    ids=lambda line: line[:45],
)
def test_any_other_line_is_kept_whole_as_text(line):
    printed = AgentMessage("assistant", "message", line, attrs={"stream": "stdout"})

    assert read_output("jangar", line.encode())[0] == [printed]


def test_a_secret_that_is_also_json_syntax_breaks_no_message():
    data = lines({"content": "it is true", "attrs": {"done": True}})

    (said,), _, _ = read_output("jangar", data, secrets=[b"true", b"content"])

    assert (said.content, said.attrs) == ("it is ***", {"done": True})


def test_later_outputs_and_usage_replace_earlier_ones():
    data = lines(
        {"outputs": {"a": "1", "b": [2]}, "usage": {"inputTokens": 5, "costUsd": 0.1}},
        {"outputs": {"a": "3"}, "usage": {"inputTokens": 9, "costUsd": -1}},
    )

    _, report, _ = read_output("jangar", data)

    assert report.outputs == {"a": "3", "b": "[2]"}
    assert report.usage == {"inputTokens": 9, "costUsd": 0.1}


@pytest.mark.parametrize(
    "outputs", [{"": "x"}, {"b": "x" * 262_144}, dict.fromkeys(map(str, range(100)), "")]
)
def test_outputs_past_a_limit_are_refused_aloud_and_earlier_ones_stay(outputs):
    said, report, _ = read_output("jangar", lines({"outputs": {"a": "1"}}, {"outputs": outputs}))

    assert said[-1].content.startswith("These outputs were not set")
    assert report.outputs == {"a": "1"}
