"""What a checkpoint holds, when it is taken, and what happens when it cannot be."""

import io
import signal
import zipfile

import pytest

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.contracts.result import CheckpointSummary
from tests.support.runner import with_nats
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

WORK = """
    echo one > one; git add one; git commit -qm One
    echo staged > staged; git add staged; echo more >> staged
    echo new > new; rm README.md; printf '\\0\\1' > binary; chmod +x binary; ln -s one link
"""
LOOK = "git log --format=%s; git status --short; git diff; cat new; readlink link"
HOLD = "echo ready; while :; do sleep 0.05; done"


def sizes(run):
    key = run.checkpoints["key"]
    return with_nats(run.nats, lambda nats: JetStreamArtifactStore(nats).sizes("default", key))


def summary(run):
    key = f"{run.checkpoints['key']}/summary"
    return CheckpointSummary.parse(run.stored(key)) if key in sizes(run) else None


def stored_messages(run):
    async def count(nats):
        return (await nats.jetstream().stream_info("OBJ_jangar-default")).state.messages

    return with_nats(run.nats, count)


def test_next_attempt_finds_commits_index_and_files_although_main_has_moved(attempt, shop):
    first = attempt({"depth": 1}).clone()
    assert first.start_agent(f"{WORK} exit 1").wait().reason == "AgentFailed"
    shop.commit("touch of-main")
    second = attempt({"depth": 1}).resuming(first).clone().agent("true")
    assert second.shell(LOOK) == first.shell(LOOK)
    assert "The workspace was restored from a checkpoint" in second.pod.said
    second.push()
    assert shop.git("diff", "--name-only", "main...work").split() == [
        *("README.md", "binary", "link", "new", "one", "staged")
    ]


def test_patch_applies_to_a_new_clone_and_holds_a_side_branch_too(attempt):
    side = "git switch -qc side; touch aside; git add aside; git commit -qm Side; git switch -q -"
    run = attempt().clone().agent(f"{side}\n{WORK}")
    other = attempt().clone()
    (other.root / "patch").write_bytes(run.patch())
    assert other.shell('git apply "$ROOT/patch"; ls; cat staged; test -x binary').split() == [
        *("aside", "binary", "link", "new", "one", "staged", "staged", "more")
    ]


def test_workspace_with_no_repository_is_kept_whole(attempt):
    script = """
        git init -q .; printf 'a\\r\\n' > crlf; echo '* text' > .gitattributes
        git add .; git commit -qm Mine; git init -q inner; echo inner > inner/file
        mkdir node_modules; touch node_modules/installed; echo report > report.md
    """
    provider = {"outputArtifacts": [{"name": "report", "path": "report.md"}]}
    first = attempt(False, provider=provider).agent(script)
    second = attempt(False).resuming(first).agent("true")
    assert second.shell("git log --format=%s; cat inner/file report.md") == "Mine\ninner\nreport"
    assert (second.workspace / "crlf").read_bytes() == b"a\r\n"
    assert (second.workspace / "inner/.git/refs").is_dir()
    assert not (second.workspace / "node_modules").exists()
    assert b"inner/file" in first.patch() and b"report.md" not in first.patch()


@pytest.mark.parametrize("git", [None, False], ids=["a clone", "no repository"])
def test_attempt_that_changes_nothing_stores_nothing(attempt, git):
    run = attempt(git)
    (run if git is False else run.clone()).agent("echo hello")
    assert (run.result.checkpoint, sizes(run)) == (None, {})


def test_size_follows_the_change_and_not_the_repository(attempt, shop):
    shop.commit(
        "for n in $(seq 50); do mkdir d$n; head -c 40K /dev/urandom | split -b1K - d$n/; done"
    )
    small = attempt().clone().agent("git gc -q; echo new > d1/new; git add d1; git commit -qm New")
    assert small.result.checkpoint.size < 8_000


def test_secrets_mounts_and_the_repositorys_settings_stay_out(attempt):
    run = attempt().clone()
    (run.workspace / "mounted").mkdir()
    (run.workspace / "mounted/key").write_text("the-mounted-secret")
    run.agent(
        "echo $KEY > leak; git config alias.x '!true'; mkdir .git/hooks; touch .git/hooks/pre-push",
        variables={"KEY": "the-models-key"},
        maskEnv=["KEY"],
        maskPaths=["/workspace/mounted"],
    )
    assert b"+**************\n" in run.patch() and b"mounted" not in run.patch()
    names = zipfile.ZipFile(io.BytesIO(run.stored(f"{run.checkpoints['key']}/archive"))).namelist()
    assert names == ["manifest.json", "packs/0"]


def test_checkpoint_is_taken_while_the_agent_works_and_only_after_a_change(attempt):
    run = attempt().clone()
    run.checkpoints["intervalSeconds"] = 1
    # The filter notes each time that a checkpoint reads the new file.
    count = """git config filter.n.clean 'echo >> "$ROOT/reads"; cat'"""
    run.start_agent(f"{count}; echo 'new filter=n' > .gitattributes; echo 1 > new; {HOLD}")
    reads = run.root / "reads"
    eventually(lambda: (kept := summary(run)) and b"+1" in run.stored(kept.checkpoint.changes.key))
    stored, seen = stored_messages(run), len(reads.read_text())
    eventually(lambda: len(reads.read_text()) >= seen + 3)
    assert stored_messages(run) == stored

    (run.workspace / "new").write_text("2\n")
    eventually(lambda: b"+2" in run.stored(summary(run).checkpoint.changes.key))
    run.pod.remove()  # As when its node is lost.
    assert not summary(run).is_last
    assert attempt().resuming(run).clone().agent("true").shell("cat new") == "2"


@pytest.mark.parametrize("trap", ["", "trap '' TERM"], ids=["obeying", "deaf"])
def test_signal_to_stop_brings_a_checkpoint_at_once(attempt, trap):
    run = attempt().clone()
    run.checkpoints["intervalSeconds"] = 3600
    run.start_agent(f"{trap}\ntouch new; {HOLD}", variables={"JANGAR_KILL_AFTER_SECONDS": 3600})
    run.pod.wait_until_logged("| ready")
    run.pod.process.send_signal(signal.SIGTERM)
    assert eventually(lambda: summary(run)).checkpoint.changes.size


@pytest.mark.parametrize(
    ("script", "fields", "reason"),
    [
        (HOLD, {"timeoutSeconds": 2}, "Timeout"),
        (
            """echo '{"usage": {"costUsd": 2}}'""",
            {"outputFormat": "jangar", "budget": {"maxCostUsd": 1}},
            "BudgetExceeded",
        ),
    ],
)
def test_every_end_keeps_the_work(attempt, script, fields, reason):
    run = attempt().clone()
    run.shell("echo paid > new")
    assert run.start_agent(script, **fields).wait().reason == reason
    assert b"+paid" in run.patch() and summary(run).is_last


def test_store_that_is_away_fails_no_run_and_the_result_says_so(attempt, shop, nats_server):
    run = attempt().clone()
    nats_server.stop()
    run.agent("touch new", variables={"JANGAR_NATS_WAIT_SECONDS": 1})
    assert run.result.checkpoint.taken_at is None
    assert "cannot connect to NATS" in run.result.checkpoint.error
    run.push()
    assert "new" in shop.files("work")


def test_checkpoint_that_has_nowhere_to_go_fails_no_run(attempt):
    wait = "until agent-runner output ready yes; do sleep 0.1; done"
    run = attempt(False).agent(f'touch new; {wait}; mv "$JANGAR_STATE_DIR" "$ROOT/gone"')
    assert "the last checkpoint failed" in run.result.checkpoint.error


def test_file_over_the_limit_is_left_out_of_the_checkpoint_and_still_pushed(attempt, shop):
    run = attempt().clone().agent("echo small > small; truncate -s 129M large")
    assert run.result.checkpoint.error == '"large" did not fit in 128 MiB'
    assert b"+small" in run.patch()
    again = attempt().resuming(run, skipsAgent=True).clone().start_agent("true").wait()
    assert again.reason == "RunnerFailed" and "without large" in again.message
    run.push()
    assert shop.git("cat-file", "-s", "work:large") == str(129 * 2**20)


def test_providers_own_artifact_keeps_the_name_changes(attempt):
    run = attempt(provider={"outputArtifacts": [{"name": "changes", "path": "notes"}]})
    run.clone().agent("echo mine > notes; touch new")
    (own,) = (each for each in run.result.artifacts if each.name == "changes")
    assert run.stored(own.key) == b"mine\n"
    assert run.result.checkpoint.changes.name == "unpushed-changes"


def test_agent_that_removes_its_repository_keeps_its_files(attempt, shop):
    first = attempt().clone().agent("rm -rf .git README.md; touch new")
    attempt().resuming(first).clone().agent("true").push()
    assert list(shop.files("work")) == ["new"]


def test_volume_that_was_in_use_is_neither_read_nor_overwritten(attempt):
    first = attempt(False).agent("echo old > file")
    first.shell("echo newer > file")
    second = attempt(False, workspace=first.workspace).resuming(first).agent("true")
    assert second.shell("cat file") == "newer"
    assert second.result.checkpoint.changes is None
