import json
import re
from dataclasses import replace

import pytest

from jangar.cli.conversations.log_files import ConversationId, group_by_conversation, read_log
from jangar.comms.contracts import podlog
from jangar.errors import JangarError
from tests.support.store import ORIGIN, numbered

SAID = numbered([1, 2], content="Größe\n  zwei")
EVENTS = [message.to_dict() for message in SAID]
POD_LOG = (podlog.origin_record(ORIGIN) + b"".join(map(podlog.message_record, SAID))).decode()
JSON_LINES = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in EVENTS)
RUN = ConversationId("team", "fix", "u1")


@pytest.fixture
def read(tmp_path):
    def read(data, encoding=None, **wanted):
        (file := tmp_path / "old.log").write_bytes(
            data if isinstance(data, bytes) else data.encode()
        )
        log = group_by_conversation(file, read_log(file, encoding), ConversationId(**wanted))
        return {place: [line.message for line in lines] for place, lines in log.items()}

    return read


@pytest.mark.parametrize(
    "text",
    [
        POD_LOG,
        re.sub(r"(?m)^(?=.)", "2026-03-01T12:00:01.123456789Z ", POD_LOG),
        JSON_LINES,
        json.dumps(EVENTS, indent=2),
        json.dumps({"messages": EVENTS, "cursor": 2}),
        "\n".join(json.dumps(event, indent=2) for event in EVENTS),
    ],
    ids=["pod", "pod with timestamps", "lines", "list", "page", "through jq"],
)
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: f"\n{text.rstrip()}".encode(),
    ],
    ids=["plain", "marked", "PowerShell", "unmarked UTF-16", "CR", "other blank lines"],
)
def test_every_form_gives_the_same_messages(read, text, save):
    assert read(save(text)) == {RUN: EVENTS}


def test_text_is_a_message_a_line_in_a_run_named_after_the_file(read):
    log = read("one\n\n  {two\n2026-03-01T12:00:00Z three")

    timed = {"timestamp": "2026-03-01T12:00:00Z", "content": "three"}
    assert log == {ConversationId(name="old"): ["one", "  {two", timed]}


def test_each_run_in_a_file_is_its_own_conversation(read):
    other = podlog.origin_record(replace(ORIGIN, uid="u2")) + podlog.message_record(SAID[0])

    assert {place.uid: len(said) for place, said in read(POD_LOG + other.decode()).items()} == {
        "u1": 2,
        "u2": 1,
    }


def test_the_flags_win_over_the_file(read):
    assert list(read(JSON_LINES, namespace="mine")) == [ConversationId("mine", "fix", "u1")]
    assert list(read(JSON_LINES, name="copy")) == [ConversationId(name="copy")]


def test_a_line_that_is_nearly_json_is_kept_as_text_with_a_warning(read, capsys):
    assert read(JSON_LINES + '{"content": "x",}') == {RUN: [*EVENTS, '{"content": "x",}']}
    assert "old.log:3" in capsys.readouterr().err


def test_a_code_page_is_not_guessed(read):
    data = "ok\nGröße".encode("cp1252")
    with pytest.raises(JangarError, match=r"old\.log:2: this is not UTF-8.*--encoding"):
        read(data)

    assert read(data, "cp1252") == {ConversationId(name="old"): ["ok", "Größe"]}


def test_a_damaged_record_of_a_pods_log_is_kept_as_text(read):
    (said,) = read(POD_LOG + '2026-03-01T12:00:01Z #3 tool/tool_result = "cut sho').values()

    assert said == [*EVENTS, '2026-03-01T12:00:01Z #3 tool/tool_result = "cut sho']


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (" \n", "holds no message"),
        (b"\x1f\x8b\x08", "zcat"),
        (POD_LOG.partition("\n")[2], "@origin"),
    ],
)
def test_what_cannot_be_read_says_why(read, data, cause):
    with pytest.raises(JangarError, match=cause):
        read(data)
