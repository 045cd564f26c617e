"""`jangar dev` and `jangar demo`, as a person runs them."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from jangar.dev.stack import Stack
from tests.support.processes import has_ended, named
from tests.support.waiting import eventually

JANGAR = [sys.executable, "-m", "jangar"]
QUICKSTART = Path(__file__).parents[2] / "examples" / "quickstart"
#: Root becomes a user with no capabilities, who still owns root's files.
AS_A_USER = ["unshare", "--map-user=1000", "--map-group=1000"] if os.geteuid() == 0 else []
HOLD_A_STACK = """
import pathlib, sys
from jangar.dev.stack import Stack
with Stack(pathlib.Path(sys.argv[1]), operator=False, messaging=False):
    input("up\\n")
"""


def dev(folder, *arguments):
    command = [*JANGAR, "dev", *arguments, "--dir", folder]
    return subprocess.run(command, capture_output=True, text=True)


def in_shell(folder, script):
    """Run a script in a shell that was pointed at the stack."""
    exports = dev(folder, "env").stdout
    done = subprocess.run(
        ["sh", "-ec", exports + script],
        env={"PATH": os.defpath, "HOME": str(folder.parent)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def processes_in(folder):
    """Found by working folder and command line, so that the stack's own records play no part."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if str(folder) in " ".join([process.cwd(), *process.cmdline()]):
                found.append(process)
    return found


def is_gone(folder):
    assert processes_in(folder) == []
    assert [path.name for path in folder.glob("[!.]*")] == ["logs"]
    return True


@pytest.fixture
def folder(tmp_path):
    yield tmp_path / "my stack"
    Stack(tmp_path / "my stack").down()


@pytest.mark.slow
def test_stack_is_used_from_a_shell_survives_drills_and_leaves_nothing(folder):
    up = dev(folder, "up")
    assert up.returncode == 0, up.stderr
    assert "already up" in dev(folder, "up").stderr
    assert "jangar dev up --s3" in dev(folder, "stop", "s3").stderr
    exports, stack = dev(folder, "env").stdout, Stack(folder)
    in_shell(folder, "helm list; kubectl create job idle --image=any -- sleep 600")

    for part, *options in (["operator"], ["nats", "--kill"], ["postgres"], ["apiserver", "--kill"]):
        assert dev(folder, "stop", part, *options).returncode == 0
        assert not stack.parts[part].is_ready()
        assert dev(folder, "start", part).returncode == 0
        assert stack.parts[part].is_ready()

    assert dev(folder, "env").stdout == exports
    assert "The check passes now" in in_shell(
        folder, f"kubectl apply -f '{QUICKSTART}'; jangar logs -f fix-greeting"
    )
    assert "BEGIN NATS USER JWT" in in_shell(folder, "jangar credentials bridge chat -n default")
    assert "each attempt gets its own" in in_shell(folder, "jangar doctor")
    (pod,) = named("sleep", stack.node.process.children(True))

    assert dev(folder, "down").stderr == "The stack is down.\n"
    assert is_gone(folder)
    eventually(lambda: has_ended(pod))


@pytest.mark.slow
def test_stack_with_s3_keeps_artifacts_there(folder):
    up = dev(folder, "up", "--s3")
    assert up.returncode == 0, up.stderr
    in_shell(folder, f"kubectl apply -f '{QUICKSTART}'; jangar logs -f fix-greeting")
    in_shell(folder, "kubectl wait agentrun/fix-greeting --for=jsonpath={.status.phase}=Succeeded")

    assert dev(folder, "stop", "s3").returncode == 0
    assert "S3" in in_shell(folder, "! jangar artifacts fix-greeting patch 2>&1")
    assert dev(folder, "start", "s3").returncode == 0
    assert "Hello" in in_shell(folder, "jangar artifacts fix-greeting patch")


@pytest.mark.slow
def test_failed_start_says_why_and_leaves_nothing(folder):
    up = dev(folder, "up", "--set", "JANGAR_MAX_RUNS=many")

    assert up.returncode == 1
    assert "JANGAR_MAX_RUNS: Input should be a valid integer" in up.stderr
    assert is_gone(folder)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_start_that_is_cut_short_leaves_nothing(folder, number):
    command = [*JANGAR, "dev", "up", "--dir", folder]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as up:
        eventually(lambda: "postgres" in Stack(folder).folder.running(), timeout=400)
        os.killpg(up.pid, number)
        said = up.stderr.read()

    assert up.returncode != 0
    assert "Traceback" not in said
    eventually(lambda: is_gone(folder))


@pytest.mark.slow
def test_stack_goes_with_the_process_that_holds_it(folder):
    command = [sys.executable, "-uc", HOLD_A_STACK, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"up\n"
        holder.kill()

    eventually(lambda: is_gone(folder))


@pytest.mark.slow
def test_interrupted_demo_leaves_nothing(tmp_path):
    env = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([*JANGAR, "demo"], env=env, process_group=0) as demo:
        eventually(lambda: list(tmp_path.glob("*/logs/postgres.log")), timeout=400)
        os.killpg(demo.pid, signal.SIGINT)

    assert demo.returncode == 130
    assert (processes_in(tmp_path), list(tmp_path.iterdir())) == ([], [])


def test_folder_that_holds_other_files_is_left_alone(folder):
    (thesis := folder / "state" / "thesis.tex").parent.mkdir(parents=True)
    thesis.touch()

    assert "holds other files" in dev(folder, "up").stderr
    assert "No stack was up" in dev(folder, "down").stderr
    assert thesis.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["env"], "no stack is up"),
        (["start", "nats"], "no stack is up"),
        (["stop", "redis"], "'redis' is not one of"),
        (["up", "--set", "maxRuns=5"], "--set takes JANGAR_NAME=VALUE"),
    ],
)
def test_mistake_is_named(folder, arguments, cause):
    done = dev(folder, *arguments)

    assert (done.returncode != 0, done.stdout) == (True, "")
    assert cause in done.stderr


@pytest.mark.parametrize("workload", [{}, {"image": "busybox"}], ids=["own image", "other image"])
def test_run_succeeds_without_a_mount_namespace(team, workload):
    team.hire()

    with team.stack.node.without_mount_namespace():
        team.start(text='touch "$HOME/note" && pwd > "$SHARED/cwd"', workload=workload)
        status = team.ends()

    assert status["phase"] == "Succeeded", status
    assert (team.folder / "cwd").read_text().startswith(str(team.stack.folder.path))


@pytest.mark.slow
def test_demo_runs_the_quickstart_for_an_ordinary_user_and_leaves_nothing(tmp_path):
    demo = subprocess.run(
        [*AS_A_USER, *JANGAR, "demo"],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )

    assert demo.returncode == 0, demo.stderr
    story = ["I am a script", "FAIL", '+echo "Hello', "ok: Hello, world!", "Succeeded"]
    places = [demo.stdout.index(line) for line in story]
    assert places == sorted(places)
    assert (processes_in(tmp_path), list(tmp_path.iterdir())) == ([], [])


@pytest.mark.slow
def test_demo_takes_an_issue_to_its_merge_for_an_ordinary_user_and_leaves_nothing(tmp_path):
    demo = subprocess.run(
        [*AS_A_USER, *JANGAR, "demo", "--loop"],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )

    assert demo.returncode == 0, demo.stderr
    story = ["I corrected", "want: Hello", "Done: the name", "I merged", "The issue is closed"]
    places = [demo.stdout.index(line) for line in story]
    assert places == sorted(places)
    assert (processes_in(tmp_path), list(tmp_path.iterdir())) == ([], [])
