import json
from dataclasses import replace

from jangar.comms.contracts import podlog
from tests.support import manifests
from tests.support.store import ORIGIN, numbered


async def load(api, tmp_path, text, *arguments, name="old.log", **options):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    done = await api.jangar("import", str(tmp_path / name), *arguments, **options)
    return done.stdout.removeprefix(f"{api.namespace}/").strip() + done.stderr


async def test_twice_is_the_same_as_once_and_a_grown_log_adds_its_rest(api, tmp_path):
    lines = "same\n" * 1500

    assert await load(api, tmp_path, lines) == "old: 1500 stored, 0 already there"
    assert await load(api, tmp_path, lines) == "old: 0 stored, 1500 already there"
    assert await load(api, tmp_path, lines + "more") == "old: 1 stored, 1500 already there"
    assert await load(api, tmp_path, "other\nsame") == "old: 2 stored, 0 already there"


async def test_a_pods_log_and_its_event_artifact_fill_the_same_conversation(api, tmp_path):
    origin = replace(ORIGIN, namespace=api.namespace)
    said = numbered(range(1, 6), origin, content="two\nlines")
    await api.put(*said[:2])
    pod_log = podlog.origin_record(origin) + b"".join(map(podlog.message_record, said[:4]))
    events = b"\n".join(message.encode() for message in said)

    assert await load(api, tmp_path, pod_log) == "fix: 2 stored, 2 already there"
    assert await load(api, tmp_path, events) == "fix: 1 stored, 4 already there"
    assert await api.store.contents() == ["two\nlines"] * 5


async def test_an_export_can_be_imported_into_a_run(api):
    await api.put(*numbered([1, 2], attrs={"a": 1}))
    uid = api.team.create(manifests.run("copy"))["metadata"]["uid"]
    export = (await api.jangar("logs", "fix", "-o", "json")).stdout

    await api.jangar("import", "-", "--run=copy", stdin=export.encode())

    copies = [row for row in await api.store.rows() if row["workflow_uid"] == uid]
    assert [(row["content"], row["attrs"]["a"]) for row in copies] == [("1", 1), ("2", 1)]
    assert not any("position" in row["attrs"] for row in copies)


async def test_text_among_old_events_keeps_its_place(api, tmp_path):
    first, second = (json.dumps({"content": n, "ts": f"2020-01-0{n}T00:00:00Z"}) for n in "12")

    await load(api, tmp_path, f"before\n{first}\nbetween\n{second}\nafter\n")

    page = await api.get(api.run("old", "messages"))
    assert [each["content"] for each in page["messages"]] == [
        "before",
        "1",
        "between",
        "2",
        "after",
    ]


async def test_a_refused_line_is_named_and_costs_no_other(api, tmp_path):
    said = await load(api, tmp_path, 'good\n\n{}\n{"content": "\\u0000"}\n', check=False)

    assert "2 stored" in said
    assert "old.log:3: it has no content" in said
    assert await api.store.contents() == ["good", "\ufffd"]
