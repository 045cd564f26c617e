"""Real builds, of a program that is small enough to build in a test."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from jangar.dev.binaries.go import ensure_built
from jangar.dev.errors import StackError
from jangar.dev.programs import find_program
from tests.support.waiting import eventually

BUILD = """
import pathlib, sys
from jangar.dev.binaries.go import GoProgram, ensure_built
ensure_built(GoProgram("hello", ".", "a moment", pathlib.Path(sys.argv[1])), print)
"""


@pytest.fixture
def install_go(tmp_path, monkeypatch):
    """Makes a shell script the first `go` on the PATH."""

    def install_go(script):
        go = tmp_path / "bin" / "go"
        go.parent.mkdir()
        go.write_text(f"#!/bin/sh\n{script}\n")
        go.chmod(0o755)
        monkeypatch.setenv("PATH", f"{go.parent}{os.pathsep}{os.environ['PATH']}")

    return install_go


@pytest.fixture
def start_build(program, install_go, tmp_path):
    """Builds in another process. Go notes each build in `builds`, and holds it until `gate`."""
    install_go(f"""
        if [ "$1" = build ]; then
            echo build >> {tmp_path}/builds
            until [ -e {tmp_path}/gate ]; do sleep 0.1; done
        fi
        exec {find_program("go")} "$@"
    """)
    builders = []

    def start_build():
        command = [sys.executable, "-u", "-c", BUILD, program.module]
        builders.append(subprocess.Popen(command, stdout=subprocess.PIPE, process_group=0))
        return builders[-1]

    yield start_build
    for builder in builders:
        if builder.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(builder.pid, signal.SIGKILL)
        builder.communicate()


def greets(path):
    return subprocess.run([path], capture_output=True).stderr == b"hello\n"


def test_program_is_built_once_and_says_how_long_that_takes(program):
    first, second = [], []

    path = ensure_built(program, first.append)

    assert greets(path)
    assert "about a moment" in first[0]
    assert (ensure_built(program, second.append), second) == (path, [])


def test_changed_source_gets_another_place_in_the_cache(program):
    before = program.path

    (program.module / "go.mod").write_text("module hello\n\ngo 1.26.1\n")

    assert program.path != before


def test_failed_build_says_why_and_caches_nothing(program):
    (program.module / "main.go").write_text("package main\n\nfunc main() { missing() }\n")

    with pytest.raises(StackError, match=r"(?s)building hello failed.*undefined: missing"):
        ensure_built(program, print)

    assert not program.path.exists()


def test_second_of_two_builds_waits_for_the_first(program, start_build, tmp_path):
    first = start_build()
    eventually((tmp_path / "builds").exists)

    second = start_build()
    assert second.stdout.readline().startswith(b"Waiting for another process")
    (tmp_path / "gate").touch()

    assert (first.wait(), second.wait()) == (0, 0)
    assert (tmp_path / "builds").read_text() == "build\n"
    assert greets(program.path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_interrupted_build_can_be_run_again(program, start_build, tmp_path, number):
    first = start_build()
    eventually((tmp_path / "builds").exists)

    first.send_signal(number)
    first.wait()
    assert not program.path.exists()
    (tmp_path / "gate").touch()

    assert greets(ensure_built(program, print))


def test_go_comes_from_the_wheel_when_none_is_installed(program, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))

    assert greets(ensure_built(program, print))


def test_go_comes_from_the_wheel_when_the_installed_one_is_too_old(program, install_go):
    install_go('[ "$1" = version ] && echo go version go1.19.8 linux/amd64')

    assert greets(ensure_built(program, print))
