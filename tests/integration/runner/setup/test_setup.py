"""A repository's setup: what the conversation shows of it, and what is pushed of it."""

import pytest

from jangar.runner.process.shell import HEAD_BYTES, TAIL_BYTES
from tests.integration.runner.git.test_submodules import library  # noqa: F401
from tests.support.waiting import eventually

LOCK = "".join(f"line {number}\n" for number in range(1, 21))
INSTALL = """
    mkdir -p deps/pkg 'odd [x]'; echo code > deps/pkg/a; touch 'odd [x]/b'; echo 1 > made.txt
    sed -i 's/line 1$/rewritten/' lock; rm README.md
"""


@pytest.fixture
def prepared(attempt, shop):
    shop.commit("seq -f 'line %g' 20 > lock")

    def prepared(*commands, git=None, resuming=None, **fields):
        made = attempt(git, repository={"setup": list(commands or [INSTALL]), **fields})
        return (made.resuming(resuming) if resuming else made).clone().set_up()

    return prepared


def test_each_command_and_its_output_come_before_the_agents_words(prepared):
    env = [{"name": "WHO", "value": "$(nobody)"}]
    run = prepared('echo "for $WHO"; echo warned >&2', "touch ~/tool", env=env)
    run.agent('test -e ~/tool; echo "agent of $WHO"')

    shown = [(each.kind, each.tool, each.content) for each in run.pod.messages[1:-1]]
    assert shown == [
        ("tool_call", "setup", 'echo "for $WHO"; echo warned >&2'),
        ("tool_result", "setup", "for $(nobody)\nwarned\n"),
        ("tool_call", "setup", "touch ~/tool"),
        ("tool_result", "setup", ""),
        ("message", None, "agent of $(nobody)"),
    ]
    assert "for $(nobody)" in run.setup_log


@pytest.mark.parametrize(
    ("command", "fields", "cause", "last_line"),
    [
        ("seq 100\nfalse\necho on", {}, "ended with code 1: seq 100 false echo on", "100"),
        ("no-such-tool", {}, "ended with code 127: no-such-tool", "not found"),
        ("if", {}, "ended with code 2: if", "rror"),
        ("echo slow; sleep 600", {"setupTimeoutSeconds": 2}, "did not finish within 2 s", "slow"),
    ],
)
def test_failure_names_the_command_and_starts_no_agent(prepared, command, fields, cause, last_line):
    run = prepared("true", command, 'touch "$ROOT/later"', **fields)
    result = run.start_agent('touch "$ROOT/agent"').wait()

    lines = result.message.splitlines()
    assert (result.reason, result.fatal) == ("SetupFailed", True)
    assert lines[0].startswith(f"The setup's command {cause}") and last_line in lines[-1]
    assert len(lines) <= 21 and run.pod.messages[-2].attrs["isError"]
    assert not (run.root / "later").exists() and not (run.root / "agent").exists()


def test_long_output_keeps_its_start_and_end_and_a_daemon_holds_nothing_up(prepared):
    run = prepared("echo first; yes | head -c 5000000; echo last; sleep 600 &").agent("true")
    output = run.pod.said[1]
    assert output.startswith("first\n") and output.endswith("last\n") and "left out]" in output
    assert len(output) < HEAD_BYTES + TAIL_BYTES + 100 and len(run.setup_log) > 5_000_000
    assert not run.pod.survivors()


def test_stopped_setup_fails_its_container(attempt):
    run = attempt(repository={"setup": ['touch "$ROOT/begun"; sleep 600']}).clone().start_setup()
    eventually((run.root / "begun").exists)
    run.setup.terminate()
    run.end_setup(143)
    assert not run.pod.survivors()


@pytest.mark.parametrize("commits", ["squash", "keep"])
@pytest.mark.parametrize("ending", ["", "git add -A; git commit -qm Mine"])
def test_leftovers_are_not_pushed(prepared, shop, commits, ending):
    run = prepared(git={"commits": commits})
    run.agent(f"test -e deps/pkg/a; echo more > deps/pkg/c; echo work > new; {ending}").push()

    assert shop.files("work") == {"README.md": "hello\n", "lock": LOCK, "new": "work\n"}
    assert b"deps" not in run.patch() and b"rewritten" not in run.patch()
    assert (
        "What the setup left is not pushed: deps/, odd [x]/, README.md, lock, made.txt"
        in run.pod.said
    )


def test_leftovers_alone_are_no_change(prepared):
    run = prepared().agent("true")
    assert not run.push().changed and run.result.checkpoint is None


def test_leftovers_stay_out_under_a_gitignore_that_lets_them_in(prepared, shop):
    shop.commit(r"printf '!*\n' > .gitignore")
    prepared().agent("touch new").push()
    assert shop.files("work").keys() == {".gitignore", "README.md", "lock", "new"}


@pytest.mark.parametrize(
    ("work", "path", "pushed"),
    [
        ("echo mine >> lock", "lock", f"{LOCK}mine\n"),
        ("sed -i s/rewritten/mine/ lock", "lock", LOCK.replace("line 1\n", "mine\n")),
        ("echo 2 > made.txt", "made.txt", "2\n"),
        ("git add -f made.txt", "made.txt", "1\n"),
        ("git add -f deps/pkg/a; echo mine > deps/pkg/a", "deps/pkg/a", "mine\n"),
        ("echo mine > README.md", "README.md", "mine\n"),
    ],
)
def test_what_the_agent_does_to_a_leftover_is_pushed(prepared, shop, work, path, pushed):
    prepared().agent(work).push()
    assert shop.files("work") == {"README.md": "hello\n", "lock": LOCK} | {path: pushed}


def test_merged_change_stays_where_the_setup_made_the_same(prepared, shop):
    shop.commit("touch earlier", branch="work")
    shop.commit("sed -i 's/line 1$/rewritten/' lock")
    prepared().agent("git checkout lock; git merge -q --no-edit origin/main").push()
    assert shop.files("work")["lock"].startswith("rewritten\n")


def test_resumed_attempt_has_its_own_setup_under_the_earlier_work(prepared, shop):
    stamp = f'{INSTALL}\necho "$ROOT" >> lock; touch "only-$(basename "$ROOT")"'
    first = prepared(stamp).agent("echo work > new; echo 2 > made.txt; git add -A")
    second = prepared(stamp, resuming=first)
    own = f"only-{first.root.name}"
    second.agent(f'grep -q "$ROOT" lock; test ! -e README.md -a -e deps/pkg/a; touch {own}').push()

    start = {"README.md": "hello\n", "lock": LOCK}
    assert shop.files("work") == start | {"new": "work\n", "made.txt": "2\n", own: ""}


def test_leftovers_in_a_submodule_do_not_hold_up_the_push(prepared, shop, library):  # noqa: F811
    build = "mkdir library/build; touch library/build/a; echo 9 > library/version"
    prepared(build, git={"submodules": True}).agent("touch new").push()
    assert "new" in shop.files("work")
