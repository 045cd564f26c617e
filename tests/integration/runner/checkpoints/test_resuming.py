"""How an agent is started on a checkpoint. The real CLIs are in tests/agents/test_resuming.py."""

import io
import json
import zipfile

import pytest

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from jangar.comms.nats.inbox import Inbox, Mail
from tests.support.runner import with_nats
from tests.support.streams import claude_message, claude_result, lines

INIT = {"type": "system", "subtype": "init", "model": "large", "session_id": "s1"}
TASK = "Fix the sum\nIt is wrong."


def cli(run, script="", name="claude"):
    """A program that notes how it was started, keeps a session, and prints Claude Code's stream."""
    (run.root / "stream").write_text(lines(INIT, claude_message("m", "Half way."), claude_result()))
    (program := run.root / name).write_text(
        f"""#!/bin/sh
        printf '%s\\n' "$@" > "$ROOT/arguments"; cat > "$ROOT/stdin"
        {script}
        mkdir -p ~/.claude/projects/p; echo '{{"key": "'$KEY'"}}' >> ~/.claude/projects/p/s1.jsonl
        echo login > ~/.claude/.credentials.json; touch new; cat "$ROOT/stream"
        """
    )
    program.chmod(0o755)
    return [str(program)]


def run_cli(run, *arguments, script="", name="claude", **fields):
    fields = {"outputFormat": "claude", "stdin": TASK, "maskEnv": ["KEY"], **fields}
    command = [*cli(run, script, name), *arguments]
    run.agent(command, variables={"KEY": "the-models-key"}, **fields)
    return (run.root / "arguments").read_text(), (run.root / "stdin").read_text()


@pytest.fixture
def first(attempt):
    run_cli(first := attempt(False))
    return first


def test_session_is_kept_with_secrets_masked_and_no_credentials(first):
    archive = zipfile.ZipFile(io.BytesIO(first.stored(f"{first.checkpoints['key']}/archive")))
    assert [name for name in archive.namelist() if "session" in name] == ["session/s1.jsonl"]
    assert json.loads(archive.read("session/s1.jsonl")) == {"key": "*" * len("the-models-key")}
    assert first.result.session == "s1"


def test_resumed_session_is_not_given_its_task_again(attempt, first):
    arguments, stdin = run_cli(attempt(False).resuming(first))
    assert arguments.split() == ["--resume", "s1"]
    assert stdin.endswith("Continue with your task.") and TASK not in stdin


def test_new_instruction_reaches_a_prompt_that_is_an_argument(attempt, first):
    second = attempt(False).resuming(first, hasInstruction=True)
    work = {"text": "Add tests"}
    arguments, _ = run_cli(second, "-p", "Add tests", stdin=None, implementation=work)
    assert arguments.startswith("--resume\ns1\n-p\nYou are continuing")
    assert arguments.endswith("Your new instruction:\n\nAdd tests\n")


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"script": '[ "$1" != --resume ] || exit 1'}, "the CLI did not accept its session"),
        ({"name": "wrapper"}, 'only a provider whose binary is "claude" can resume'),
    ],
)
def test_session_that_cannot_be_resumed_gives_way_to_a_digest(attempt, first, options, why):
    arguments, stdin = run_cli(second := attempt(False).resuming(first), **options)
    assert arguments.strip() == ""
    assert "The agent said: Half way." in stdin and stdin.endswith(TASK)
    assert any(said.endswith(f"conversation, since {why}") for said in second.pod.said)


def test_script_finds_the_briefing_in_a_file_and_keeps_earlier_outputs(attempt, first):
    second = attempt(False).resuming(first).agent('test -e new; cat "$JANGAR_RESUME_FILE"')
    assert "The agent said: Half way." in second.pod.said
    assert second.result.outputs == {"result": "Done."}


@pytest.mark.parametrize(
    ("options", "is_repeated"),
    [
        ({}, True),
        ({"name": "wrapper"}, True),
        ({"name": "wrapper", "stdin": None}, False),
        ({"name": "script", "outputFormat": "text"}, False),
    ],
    ids=["session", "digest", "no prompt to change", "script"],
)
def test_mail_counts_as_delivered_by_the_next_attempt_only_if_its_prompt_repeats_it(
    attempt, options, is_repeated
):
    first, mail = attempt(False), Mail(sender="alice", text="Use tabs.")
    with_nats(first.nats, lambda nats: Inbox(nats, first.identity).post(mail))
    run_cli(first, script="agent-runner listen --timeout 60 > /dev/null")

    _, stdin = run_cli(second := attempt(False).resuming(first), **options)

    recipient = with_nats(first.nats, lambda n: Inbox(n, first.identity).recipient_of(mail.id))
    assert ("Message from alice:\nUse tabs." in stdin) is is_repeated
    assert recipient == (second if is_repeated else first).pod.env["JANGAR_SENDER"]


def test_work_is_pushed_again_without_the_agent(attempt, shop):
    first = attempt().clone().agent("touch new")
    attempt().resuming(first, skipsAgent=True).clone().agent("touch ran; exit 1").push()
    assert sorted(shop.files("work")) == ["README.md", "new"]


def test_resumed_agent_can_settle_a_conflict_with_the_branch(attempt, shop):
    first = attempt().clone().agent("echo agent > README.md")
    tip = shop.commit("echo person > README.md", branch="work")
    assert "conflict" in first.failure("push")
    script = "git commit -qam A; git merge origin/work || echo both >README.md; git commit -qam B"
    attempt().resuming(first).clone().agent(script).push()
    assert shop.files("work") == {"README.md": "both\n"}
    shop.git("merge-base", "--is-ancestor", tip, "work")


def test_pushed_work_comes_with_the_clone_and_can_be_changed_again(attempt, shop):
    first = attempt().clone().agent("echo 1 > sum")
    first.push()
    attempt().resuming(first, workspace=False).clone().agent("echo 2 > sum").push()
    assert (shop.files("work")["sum"], len(shop.subjects("main..work"))) == ("2\n", 2)


def replace_archive(run, change):
    key = f"{run.checkpoints['key']}/archive"
    data = change(run.stored(key))
    with_nats(run.nats, lambda nats: JetStreamArtifactStore(nats).put("default", key, data, 0))


@pytest.mark.parametrize("is_required", [False, True])
@pytest.mark.parametrize("fault", ["never stored", "damaged", "another repository"])
def test_checkpoint_that_cannot_be_restored_stops_only_a_run_that_asked_for_it(
    attempt, fault, is_required
):
    first = attempt(False).agent("true" if fault == "never stored" else "touch new")
    if fault == "damaged":
        replace_archive(first, lambda data: data[:100])
    second = attempt().clone() if fault == "another repository" else attempt(False)
    # With no operator, a checkpoint that NATS lacks could still be in S3.
    second.pod.env["JANGAR_RESTORE_WAIT_SECONDS"] = "1" if fault == "never stored" else "120"
    result = second.resuming(first, isRequired=is_required).start_agent("test ! -e new").wait()
    assert result.reason == ("RunnerFailed" if is_required else "Completed")
    assert "checkpoint cannot be restored" in (
        result.message if is_required else second.pod.said[0]
    )


def test_archive_writes_nothing_outside_the_workspace_and_no_setting(attempt):
    def add_files(data):
        with zipfile.ZipFile(buffer := io.BytesIO(data), "a") as archive:
            for name in ("../out", "up/out", ".git/config", ".git/hooks/post-checkout", "/abs"):
                archive.writestr(f"git/{name}", "[core]\nfsmonitor = planted")
            archive.writestr("session/../../out", "")
        return buffer.getvalue()

    first = attempt().clone().agent("ln -s .. up")
    replace_archive(first, add_files)
    second = attempt().resuming(first).clone().agent("test -L up")
    assert not [*second.root.rglob("out"), *second.root.rglob("post-checkout")]
    assert "planted" not in (second.workspace / ".git/config").read_text()
