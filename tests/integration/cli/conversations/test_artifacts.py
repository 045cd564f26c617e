import random

import pytest

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore, bucket_name
from tests.support import manifests

REPORT = random.Random(1).randbytes(1_000_000)


@pytest.fixture
async def api(open_api, nats_server, publisher):
    api = await open_api(nats_url=nats_server.url)
    await JetStreamArtifactStore(publisher.client).put(api.namespace, "u1/report", REPORT, 0)
    await JetStreamArtifactStore(publisher.client).put("theirs", "u2/secret", b"theirs", 0)
    artifacts = [
        {"name": "../report", "key": "u1/report", "size": len(REPORT)},
        {"name": "absent", "error": "no such file \x1b[2J"},
        {"name": "stolen", "key": "u2/secret"},
    ]
    api.team.create(manifests.run("fix"))
    api.team.patch("AgentRun", "fix", "status", status={"artifacts": artifacts})
    return api


async def test_artifacts_are_listed_with_what_became_of_them(api):
    assert (await api.jangar("artifacts", "fix")).stdout.splitlines() == [
        "NAME        BYTES     NOTE",
        "../report   1000000",
        "absent                no such file \\x1b[2J",
        "stolen",
    ]


async def test_artifacts_outlive_their_run(api, publisher):
    await api.put("Done.", name="gone", uid="u3")
    for key in ("u3/a-1/agent-log", "u3/a-2/agent-log", "u3/a-2/report", "u3/content/long"):
        await JetStreamArtifactStore(publisher.client).put(api.namespace, key, key.encode(), 0)

    rows = (await api.jangar("artifacts", "gone")).stdout.splitlines()[1:]

    assert [row.split() for row in rows] == [
        ["a-1/agent-log", "16"],
        ["a-2/agent-log", "16"],
        ["report", "13"],
    ]
    assert (await api.jangar("artifacts", "gone", "a-2/agent-log")).stdout == "u3/a-2/agent-log"


async def test_an_artifact_is_downloaded_byte_for_byte(api, tmp_path):
    piped = await api.jangar("artifacts", "fix", "../report")
    await api.jangar("artifacts", "fix", "../report", f"--to={tmp_path}")

    assert piped.stdout.encode(errors="surrogateescape") == REPORT
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"report": REPORT}


async def test_what_cannot_be_downloaded_says_why(api):
    causes = {
        "absent": "no such file",
        "typo": "it has ../report, absent",
        "stolen": "never stored",
    }
    for name, cause in causes.items():
        assert cause in await api.refusal("GET", api.run("fix", "artifacts", name), 404)


async def test_a_download_that_breaks_leaves_the_file_as_it_was(api, publisher, tmp_path):
    await publisher.js.delete_msg(f"OBJ_{bucket_name(api.namespace)}", 5)
    (file := tmp_path / "report").write_text("mine")

    done = await api.jangar("artifacts", "fix", "../report", f"--to={file}", check=False)

    assert done.returncode == 1
    assert "was cut off" in done.stderr
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
