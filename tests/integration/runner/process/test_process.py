"""Starting the agent, following it, and saying how it ended."""

import hashlib
import json
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support.processes import named
from tests.support.runner import AGENT_RUNNER, in_namespaces, python, shell
from tests.support.waiting import eventually

AWKWARD = "{{ x }} $(HOME) $HOME `id` 'a' \"b\" \\n é 語"


def test_a_run_without_nats_succeeds_and_logs_its_conversation(pod):
    result = pod.run(shell("echo one; echo two"))

    assert result.succeeded
    assert (result.sent, result.undelivered, result.artifacts) == (0, 0, [])
    assert [(m.seq, m.role, m.content) for m in pod.messages] == [
        (1, "user", "Do it."),
        (2, "assistant", "one"),
        (3, "assistant", "two"),
        (4, "system", "The agent finished"),
    ]


def test_arguments_and_variables_arrive_unchanged(pod):
    script = "print(sys.argv[1]); print(os.environ['TASK']); print(os.environ['AGENT_ID'])"
    pod.run([*python(script), AWKWARD], env={"TASK": AWKWARD})

    assert pod.said == [AWKWARD, AWKWARD, "coder"]


def test_stdin_larger_than_a_pipe_arrives_whole(pod):
    text = "語" * 200_000
    pod.run(["sha256sum"], stdin=text)

    assert pod.said == [f"{hashlib.sha256(text.encode()).hexdigest()}  -"]


@pytest.mark.parametrize(
    ("command", "stdin"),
    [("cat", None), ("cat", ""), ("true", "x" * 10**6)],
    ids=["absent", "empty", "unread"],
)
def test_stdin_never_holds_the_agent_up(pod, command, stdin):
    assert pod.run([command], stdin=stdin).succeeded


def test_input_files_are_written_before_the_agent_starts(pod):
    files = {
        "run.sh": "#!/bin/sh\ncat a/b/c.txt d.txt ~/.config/e ~/f",
        "a/b/c.txt": AWKWARD + "\n",
        "/workspace/d.txt": "d\n",
        "~/.config/e": "e\n",
        "/home/agent/f": "f\n",
    }
    pod.run(["./run.sh"], inputFiles=[{"path": p, "content": c} for p, c in files.items()])

    assert pod.said == [AWKWARD, "d", "e", "f"]


@pytest.mark.parametrize("path", ["a\0b", "/workspace", "taken/x"])
def test_an_input_file_that_cannot_be_written_is_fatal(pod, path):
    (pod.workspace / "taken").touch()
    result = pod.run(["touch", "ran"], inputFiles=[{"path": path, "content": ""}])

    assert (result.reason, result.fatal) == ("RunnerFailed", True)
    assert result.message.startswith(f"Cannot write the input file {path}")
    assert not (pod.workspace / "ran").exists()


@pytest.mark.parametrize(
    ("binary", "cause"),
    [
        ("no-such-agent", "was not found in PATH"),
        ("./orphan", "or the interpreter that it names"),
        ("./notes", "cannot be executed: Permission denied"),
    ],
)
def test_a_binary_that_cannot_run_is_named(pod, binary, cause):
    files = [{"path": "orphan", "content": "#!/no/python\n"}, {"path": "notes", "content": "hi"}]
    result = pod.run([binary], inputFiles=files)

    assert (result.exit_code, result.reason, result.fatal) == (127, "BinaryNotFound", True)
    assert binary in result.message and cause in result.message
    assert pod.messages[-1].is_final and pod.messages[-1].content == result.message


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"command": []}, "has no command"),
        ({"command": ["echo", "x" * 131_072]}, "Argument 1 has 131072 bytes"),
        ({"command": ["echo", "a\0b"]}, "cannot be passed to a program"),
        ({"command": ["true"], "env": {"JANGAR_NATS_WAIT_SECONDS": "0"}}, "above 0, not '0'"),
        ({"command": "echo"}, "spec.command must be a list"),
        ({"command": ["true"], "env": {"A": 1}}, "spec.env.A must be a string"),
        ({"command": ["true"], "timeoutSeconds": -1}, "must be a number of seconds"),
        (
            {"command": ["true"], "variables": {"JANGAR_OUTBOX_MAX_BYTES": "64Mi"}},
            "JANGAR_OUTBOX_MAX_BYTES must be a whole number",
        ),
    ],
)
def test_a_spec_that_cannot_run_says_why(pod, fields, cause):
    result = pod.run(**fields)

    assert (result.exit_code, result.reason, result.fatal) == (125, "RunnerFailed", True)
    assert cause in result.message


@pytest.mark.parametrize(
    "content",
    [None, b"", b'{"command": ["tr', b"[]", b"[" * 100_000],
    ids=["absent", "empty", "cut", "list", "deep"],
)
def test_a_spec_that_cannot_be_read_still_leaves_a_result(pod, content):
    if content is not None:
        (pod.folder / "run.json").write_bytes(content)

    assert pod.spawn().wait().message.startswith("Cannot use the run's spec in")


def test_a_failure_has_its_code_and_the_last_lines_of_stderr(pod):
    result = pod.run(shell("seq 100 >&2; printf 'no line end' >&2; exit 3"))

    assert (result.exit_code, result.reason, result.fatal) == (3, "AgentFailed", False)
    tail = [*map(str, range(82, 101)), "no line end"]
    assert result.message.split("\n") == ["The agent exited with code 3", *tail]
    assert pod.messages[1].attrs == {"stream": "stderr"}


def test_a_flood_of_stderr_leaves_a_result_with_the_cause_and_the_last_line(pod):
    script = "for _ in range(50): print('語\\x1b' * 5000, file=sys.stderr)\nsys.exit('the end')"
    result = pod.run(python(script))

    assert result.message.startswith("The agent exited with code 1\n…")
    assert result.message.endswith("\nthe end")


def test_large_outputs_travel_in_the_log(pod):
    result = pod.run(
        python("print(json.dumps({'outputs': {'diff': 'é' * 50_000}}))"), outputFormat="jangar"
    )

    assert json.loads(pod.termination_log.read_bytes())["overflow"] is True
    assert result.outputs == {"diff": "é" * 50_000}


def test_an_agent_that_calls_its_failure_fatal_fails_whatever_its_exit_code(pod):
    result = pod.run(["echo", '{"fatal": true, "content": "No such repo"}'], outputFormat="jangar")

    assert (result.exit_code, result.reason, result.fatal) == (1, "AgentFailed", True)
    assert result.message == "No such repo"


def test_an_unknown_format_is_kept_as_text_and_the_conversation_says_so(pod):
    assert pod.run(["echo", '{"a": 1}'], outputFormat="future").succeeded
    assert 'does not know the format "future"' in pod.said[0]
    assert pod.said[1] == '{"a": 1}'


def test_an_agent_that_is_killed_is_told_from_one_that_exits(pod):
    result = pod.run(shell("kill -KILL $$"))

    assert (result.exit_code, result.message) == (137, "The agent was killed by SIGKILL")


def test_a_timeout_stops_the_agent(pod):
    result = pod.run(["sleep", "600"], timeoutSeconds=1)

    assert (result.exit_code, result.reason) == (124, "Timeout")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_reaches_the_program_below_a_shell_and_its_last_words_are_kept(pod, number):
    program = python(f"""
        def leave(*_):
            wait_for("go")
            print("last words", end="")
            sys.exit()
        signal.signal({number.value}, leave)
        print("ready")
        while True: time.sleep(0.01)
    """)
    pod.start([*shell('"$@"; true'), "sh", *program], variables={"JANGAR_KILL_AFTER_SECONDS": 120})
    pod.wait_until_logged("| ready")

    pod.process.send_signal(number)
    if number != signal.SIGINT:  # On that one, a shell waits for its child.
        eventually(lambda: not named("sh", pod.survivors()))
    pod.release()
    result = pod.wait()

    assert (result.reason, result.exit_code) == ("Terminated", 128 + number)
    assert pod.said == ["ready", "last words"]
    assert pod.messages[-1].content == f"The run was stopped by {number.name}"


def test_an_agent_that_ignores_the_signal_is_killed_with_its_children(pod):
    script = "trap '' TERM; sleep 600 & echo ready; wait"
    pod.start(shell(script), env={"JANGAR_KILL_AFTER_SECONDS": "1"})
    pod.wait_until_logged("| ready")

    pod.process.terminate()

    assert pod.wait().reason == "Terminated"
    eventually(lambda: not pod.survivors())


def test_a_user_signal_is_passed_on_and_stops_nothing(pod):
    pod.start(shell("trap 'echo poked; exit' USR1; echo ready; while :; do sleep 1 & wait; done"))
    pod.wait_until_logged("| ready")

    pod.process.send_signal(signal.SIGUSR1)

    assert pod.wait().reason != "Terminated"
    assert "poked" in pod.said


def test_a_child_that_outlives_the_agent_is_killed(pod):
    assert pod.run(shell("sleep 600 & echo done")).succeeded
    assert pod.said == ["done"]
    eventually(lambda: not pod.survivors())


@pytest.mark.parametrize("daemon", ["time.sleep(600)", "print('chatter'); time.sleep(0.001)"])
def test_a_daemon_that_holds_the_pipe_does_not_hold_the_run(pod, daemon):
    script = f"""
        if os.fork() == 0:
            os.setsid()
            open("detached", "w")
            for _ in range(600_000): {daemon}
        wait_for("detached")
        os.write(2, b"done\\n")
    """
    assert pod.run(python(script)).succeeded
    assert "done" in pod.said


def test_as_the_first_process_of_a_container_it_reaps_orphans_and_obeys_sigterm(pod):
    container = in_namespaces("--pid", "--fork", "--kill-child")
    pod.start(shell("(true &); (true &); echo parent $PPID; exec sleep 600"), under=container)
    pod.wait_until_logged("| parent 1\n")
    (runner,) = psutil.Process(pod.process.pid).children()

    eventually(lambda: len(runner.children()) == 1)
    runner.terminate()

    result = pod.wait()
    assert (result.reason, result.exit_code) == ("Terminated", 143)


def test_a_runner_inside_the_agent_only_runs_its_command(pod):
    result = pod.run(shell(f"{AGENT_RUNNER} -- echo inner; echo once >> runs; {AGENT_RUNNER}"))

    assert pod.said[0] == "inner"
    assert "this run has a runner already" in result.message
    assert (pod.workspace / "runs").read_text() == "once\n"


def test_the_agent_starts_before_nats_is_imported_and_nothing_else_is_needed(pod, nats_server):
    watch = """
import runpy, sys
before = set(sys.modules)
def tell(event, arguments):
    loaded = {n.split(".")[0] for n, m in list(sys.modules.items()) if m and n not in before}
    if event == "subprocess.Popen":
        print("at the start:", *sorted({"asyncio", "dataclasses", "sqlite3"} & loaded), flush=True)
    elif event == "open" and "termination" in str(arguments[0]):
        print("at the end:", *sorted(loaded - sys.stdlib_module_names), flush=True)
sys.addaudithook(tell)
runpy.run_path(sys.argv.pop(), run_name="__main__")
"""
    pod.run(["true"], under=[sys.executable, "-c", watch], variables={"NATS_URL": nats_server.url})

    assert b"at the start:\n" in pod.log
    loaded = pod.log.rpartition(b"at the end: ")[2].partition(b"\n")[0].split()
    assert [name for name in loaded if not name.startswith(b"_sysconfig")] == [b"jangar", b"nats"]


def test_with_no_spec_and_no_command_it_prints_its_usage():
    done = subprocess.run([AGENT_RUNNER], env={}, capture_output=True, text=True)

    assert done.returncode == 2
    assert done.stderr.startswith("usage: agent-runner")
