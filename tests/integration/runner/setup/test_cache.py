"""A setup's cache, in a real NATS."""

import io
import json
import tarfile
import zipfile

import nats
import pytest

from jangar.controllers.rpc.objects import ObjectServer
from jangar.runner.setup.cache import CachedPaths, CacheError
from tests.support.loopback import LoopbackServer

INSTALL = """
    if [ -e deps/tool ]; then echo warm; else
        echo cold; mkdir -p deps ~/.cache/go/v1; ln -s /bin/sh deps/tool; chmod 555 ~/.cache/go/v1
    fi
    deps/tool -c 'test -d ~/.cache/go/v1'
"""
CACHE = {"paths": ["deps", "~/.cache", "never-made"], "keyFiles": ["*.lock"]}


@pytest.fixture
def operator(nats_server):
    """The part of the operator which says that an object is not in S3 either."""

    async def serve(_):
        client = await nats.connect(nats_server.url)
        await ObjectServer(client).serve_downloads(None)
        await client.flush()
        yield
        await client.close()

    (server := LoopbackServer()).app.cleanup_ctx.append(serve)
    with server:
        yield


@pytest.fixture
def said(attempt, shop, operator):
    """Prepares a workspace, and returns what the conversation says of the cache and the setup."""
    shop.commit("mkdir app; echo 1 > app/uv.lock")

    def said(git=None, setup=INSTALL, between=lambda run: None, **fields):
        run = attempt(git, repository={"setup": [setup], "cache": CACHE, **fields}).clone()
        between(run)
        messages = run.set_up().agent("true").pod.messages[1:-1]
        shown = (each.content.strip() for each in messages if each.kind != "tool_call")
        return [text.partition(" (")[0] for text in shown if not text.startswith("What the setup")]

    return said


STORED = ["There is no cache yet", "cold", "The cache was stored"]
FOUND = ["The cache was found", "warm"]


def test_cache_is_found_until_a_key_file_or_the_image_changes(said, shop):
    assert said() == STORED
    shop.commit("echo other > README.md")
    assert said() == FOUND
    assert said(workload={"image": "node:22"}) == STORED
    shop.commit("echo 2 > app/uv.lock")
    assert said() == STORED


def test_run_from_another_branch_reads_the_cache_and_never_writes_it(said, shop):
    shop.commit("touch by-an-agent", branch="other")
    missed = [
        "There is no cache yet, and only a run that starts from the default branch stores one"
    ]
    assert said({"ref": "other"}) == said({"branch": "other"}) == [*missed, "cold"]
    assert said() == STORED
    assert said({"branch": "other"}) == FOUND


def test_setup_of_another_branch_cannot_have_its_own_archive_stored(said, shop):
    shop.commit("touch by-an-agent", branch="other")
    plant = 'test ! -e by-an-agent || echo junk > "$JANGAR_SETUP_FOLDER/new-cache.zip"'
    assert said({"ref": "other"}, plant + INSTALL)[-1].endswith("this run may not store it")
    assert said(None, plant + INSTALL) == STORED


def test_link_in_place_of_the_archive_is_not_uploaded(said):
    link = 'ln -s "$ROOT/git.json" "$JANGAR_SETUP_FOLDER/new-cache.zip"'
    assert said(setup=link)[-1] == "No cache is stored: the setup made none of cache.paths"
    assert said(setup=link)[0] == "There is no cache yet"


def test_damaged_cache_is_replaced(said):
    damage = """
        if mkdir "$ROOT/../damaged" 2> /dev/null; then
            echo junk > "$JANGAR_SETUP_FOLDER/new-cache.zip"; exit
        fi"""
    said(setup=damage + INSTALL)
    assert said(setup=damage + INSTALL) == [
        "The cache was found",
        "The cache is damaged, and is not used: File is not a zip file",
        *STORED[1:],
    ]
    assert said(setup=damage + INSTALL) == FOUND


def test_setup_that_fails_on_the_cache_starts_again_without_it(said):
    picky = f"test ! -e deps/tool{INSTALL}"
    said(setup=picky)
    again = "The setup starts again without the cache, which may be what failed"
    assert said(setup=picky) == ["The cache was found", "", again, *STORED[1:]]


def test_cache_over_the_limit_is_not_stored(said):
    def lower_the_limit(run):
        spec = json.loads((file := run.root / "setup.json").read_text())
        file.write_text(json.dumps(spec | {"cache": spec["cache"] | {"maxBytes": 100}}))

    assert said(between=lower_the_limit)[-1] == "No cache is stored: it would be over 100 bytes"


def test_files_of_the_repository_are_not_replaced(said, shop):
    said()
    shop.commit("mkdir deps; echo tracked > deps/own")
    assert said()[:2] == ["The cache was found", "cold"]


@pytest.mark.parametrize("members", [["deps/../out"], ["other"], ["deps/link", "deps/link/out"]])
def test_archive_cannot_write_outside_its_path(tmp_path, members):
    with (
        zipfile.ZipFile(tmp_path / "cache.zip", "w") as cache,
        cache.open("0.tar.gz", "w") as entry,
    ):
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz") as tar:
            for member in map(tarfile.TarInfo, members):
                if member.name == "deps/link":
                    member.type, member.linkname = tarfile.SYMTYPE, ".."
                tar.addfile(member)
        entry.write(packed.getvalue())

    with pytest.raises(CacheError, match=r"outside|leads out"):
        CachedPaths([tmp_path / "workspace/deps"]).unpack(tmp_path / "cache.zip")
    assert not [*(tmp_path / "workspace").iterdir()]
