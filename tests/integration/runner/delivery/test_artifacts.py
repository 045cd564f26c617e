"""Artifacts and large content in the object store, and the secrets that must not get there."""

import base64
import io
import json
import os
import tarfile

import pytest

from jangar.comms.artifacts.buckets import BucketLimits
from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from tests.support.runner import PATIENT, published, python, shell, stored_object, with_nats
from tests.support.waiting import eventually

DEFAULT_LOG = {"name": "agent-log", "path": "/workspace/agent.log"}


@pytest.fixture
def url(pod, nats_server):
    pod.env |= {"NATS_URL": nats_server.url, **PATIENT}
    return nats_server.url


def named(result):
    return {artifact.name: artifact for artifact in result.artifacts}


def test_files_are_stored_exactly(pod, url):
    data = os.urandom(3_000_001)
    (pod.workspace / "big.bin").write_bytes(data)
    declared = [
        {"name": "big", "path": "big.bin", "key": "out/big.bin"},
        {"name": "empty é", "path": "/workspace/empty"},
        {"name": "link", "url": "https://ci.example/7"},
    ]

    kept = named(pod.run(["touch", "empty"], artifacts=declared))

    assert (kept["big"].key, kept["big"].size) == ("uid-1/fix-1/out/big.bin", len(data))
    assert stored_object(url, kept["big"].key) == data
    assert stored_object(url, kept["empty é"].key) == b""
    assert (kept["link"].url, kept["link"].key) == ("https://ci.example/7", None)
    assert not any(artifact.error for artifact in kept.values())


def test_one_that_cannot_be_kept_is_reported_and_fails_nothing(pod, url):
    causes = {
        "missing": "No such file",
        "folder": "not a regular file",
        "pipe": "not a regular file",
        "huge": "larger than 100000 bytes",
        "twin": "another artifact has that name or key",
    }
    declared = [{"name": name, "path": name} for name in ("fine", *causes)]
    declared[-1]["key"] = "fine"
    script = "mkdir folder; mkfifo pipe; head -c 100001 /dev/zero > huge; echo 1 > fine; touch twin"

    result = pod.run(
        shell(script), artifacts=declared, variables={"JANGAR_ARTIFACT_MAX_BYTES": 100_000}
    )

    assert result.succeeded
    told = "\n".join(message.content for message in published(url))
    for name, cause in causes.items():
        assert named(result)[name].key is None and cause in named(result)[name].error
        assert f'The artifact "{name}" was not kept' in told
    assert stored_object(url, named(result)["fine"].key) == b"1\n"


def test_a_hundred_artifacts_overflow_into_the_log(pod, url):
    declared = [{"name": f"part-{n}", "path": "file"} for n in range(100)]

    result = pod.run(["touch", "file"], artifacts=declared)

    assert json.loads(pod.termination_log.read_bytes())["overflow"] is True
    assert len([artifact for artifact in result.artifacts if artifact.key]) == 102


def test_one_that_does_not_fit_the_bucket_holds_up_no_other(pod, url):
    async def shrink(client):
        await JetStreamArtifactStore(client, BucketLimits(500_000)).create_bucket("team")

    with_nats(url, shrink)
    (pod.workspace / "big").write_bytes(bytes(1_000_000))
    declared = [{"name": "big", "path": "big"}, {"name": "small", "path": "small"}]

    result = pod.run(
        ["touch", "small"], artifacts=declared, variables={"JANGAR_NATS_WAIT_SECONDS": 8}
    )

    assert result.succeeded
    assert "of its storage quota" in named(result)["big"].error
    assert named(result)["small"].key


def test_the_workspace_is_empty_while_the_agent_runs_and_gets_the_log_afterwards(pod, url):
    result = pod.run(shell("ls -A | wc -l"), artifacts=[DEFAULT_LOG])

    assert stored_object(url, named(result)["agent-log"].key) == b"0\n"
    assert (pod.workspace / "agent.log").read_bytes() == b"0\n"


def test_a_log_that_the_agent_writes_itself_is_the_one_that_is_kept(pod, url):
    result = pod.run(shell("echo said; echo own > agent.log"), artifacts=[DEFAULT_LOG])

    assert stored_object(url, named(result)["agent-log"].key) == b"own\n"


def test_a_log_from_before_is_neither_kept_nor_replaced(pod, url):
    (pod.workspace / "agent.log").write_text("old\n")

    result = pod.run(["echo", "new"], artifacts=[DEFAULT_LOG])

    assert stored_object(url, named(result)["agent-log"].key) == b"new\n"
    assert (pod.workspace / "agent.log").read_text() == "old\n"


def test_large_content_leaves_a_preview_and_a_pointer(pod, url):
    script = """
        print(json.dumps({"kind": "tool_result", "content": "語" * 1_000_000}))
        print("next")
    """
    assert pod.run(python(script), outputFormat="jangar").undelivered == 0

    _, large, following, _ = published(url)
    assert (large.kind, large.content) == ("tool_result", "語" * 16_384)
    assert large.content_ref.size == 3_000_000
    assert stored_object(url, large.content_ref.key).decode() == "語" * 1_000_000 == pod.said[0]
    assert following.content == "next"


def test_a_server_with_a_small_payload_limit_takes_large_content_too(pod, serve):
    url = serve(max_payload=65_536)

    result = pod.run(python("print('x' * 150_000)"), variables={"NATS_URL": url, **PATIENT})

    assert stored_object(url, published(url)[1].content_ref.key) == b"x" * 150_000
    assert [artifact.error for artifact in result.artifacts] == [None, None]


def test_an_upload_that_nats_broke_off_is_made_again(pod, url, nats_server):
    data = os.urandom(1_000_000) * 100
    (pod.workspace / "big").write_bytes(data)
    pod.start(["true"], artifacts=[{"name": "big", "path": "big"}])
    eventually(
        lambda: any(f.stat().st_size > 500_000 for f in chunk_files(nats_server)), interval=0.005
    )

    nats_server.kill()
    pod.wait_until_logged("cannot store")
    nats_server.start()

    assert stored_object(url, named(pod.wait())["big"].key) == data


def chunk_files(nats_server):
    # With `**` the search would enter the folder of a short-lived stream, and fail when it is gone.
    streams = nats_server.folder.data(nats_server.name) / "jetstream/$G/streams"
    return streams.glob("OBJ_*/msgs/*.blk")


def test_an_agent_that_empties_every_folder_loses_no_message(pod, url):
    script = "echo before; until [ -e $JANGAR_STATE_DIR/outbox.db-wal ]; do sleep 0.01; done; "
    result = pod.run(
        shell(script + 'rm -r "$JANGAR_STATE_DIR"/* "$PWD"; echo after'), artifacts=[DEFAULT_LOG]
    )

    assert [message.content for message in published(url)[1:3]] == ["before", "after"]
    assert stored_object(url, named(result)["agent-log"].key) == b"before\nafter\n"


def test_no_secret_reaches_the_log_the_stream_the_result_or_an_artifact(pod, url):
    token, key_lines = (
        'tok"en-é-4f9a1c',
        ["-----BEGIN KEY-----", "MIIEvQIBADANBg", "kqhkiG9w0BAQEF"],
    )
    (mounted := pod.folder / "secrets/..data").mkdir(parents=True)
    (mounted / "key").write_text("\n".join(key_lines) + "\n")
    (mounted.parent / "key").symlink_to("..data/key")
    script = """
        import base64, tarfile
        token, key = os.environ["TOKEN"], open("../secrets/key").read()
        for character in token + "\\n":
            print(character, end=""); time.sleep(0.005)
        print(key, json.dumps(key), base64.b64encode(f"git:{token}".encode()).decode())
        print(json.dumps({"content": token, "attrs": {token: [key]}, "outputs": {"o": token}}))
        open("dump", "w").write("x" * (128 * 1024 - 5) + token + key)
        with tarfile.open("dump.tar", "w") as archive:
            archive.add("dump"); archive.add("dump", "again")
        sys.exit(f"denied: {token}")
    """
    result = pod.run(
        python(script),
        implementation={"text": f"Use {token}"},
        outputFormat="jangar",
        artifacts=[DEFAULT_LOG, *({"name": n, "path": n} for n in ("dump", "dump.tar"))],
        maskEnv=["TOKEN", "UNSET"],
        maskPaths=[str(mounted.parent)],
        variables={"TOKEN": token},
    )

    kept = {artifact.name: stored_object(url, artifact.key) for artifact in result.artifacts}
    everything = [pod.log, pod.termination_log.read_bytes(), *kept.values()]
    everything += [message.encode() for message in published(url)]
    basic = base64.b64encode(f"git:{token}".encode())[8:20]
    for telltale in (b"4f9a1c", basic, *map(str.encode, key_lines)):
        assert not any(telltale in place for place in everything)
    assert (result.outputs, result.message.split("\n")[-1]) == ({"o": "***"}, "denied: ***")
    assert pod.said[0] == "***"
    assert "overwritten" in named(result)["dump"].error
    with tarfile.open(fileobj=io.BytesIO(kept["dump.tar"])) as archive:
        assert archive.extractfile("again").read() == kept["dump"]
