"""A CLI that has said that it is done, and stays."""

import pytest

from tests.support.streams import WHOLE, claude_result, lines

GRACE = {"JANGAR_EXIT_GRACE_SECONDS": 1}


def program(pod, name, events, then):
    (pod.folder / "stream").write_text(lines(*events))
    (file := pod.folder / name).write_text(f"#!/bin/sh\ncat {pod.folder}/stream\n{then}")
    file.chmod(0o755)
    return [str(file)]


@pytest.mark.parametrize("name", WHOLE)
def test_cli_that_never_exits_is_stopped_and_has_succeeded(pod, name):
    command = program(pod, name, WHOLE[name], "while :; do echo noise >&2; sleep 0.2; done")
    result = pod.run(command, variables=GRACE, outputFormat=name)
    assert (result.reason, result.exit_code, result.outputs) == (
        "Completed",
        0,
        {"result": "Done."},
    )
    assert "did not exit, so it was stopped" in pod.said[-1]


def test_cli_that_failed_and_never_exits_has_failed(pod):
    command = program(pod, "claude", [claude_result("No credit", is_error=True)], "sleep 1000")
    result = pod.run(command, variables=GRACE, outputFormat="claude")
    assert (result.reason, result.message) == ("AgentFailed", "No credit")


@pytest.mark.parametrize(
    ("then", "reason"),
    [
        ("sleep 1000", "Completed"),
        ("for n in $(seq 30); do echo; sleep 0.1; done; exit 1", "AgentFailed"),
    ],
    ids=["idle", "at work"],
)
def test_script_around_a_cli_is_stopped_only_once_it_is_idle(pod, then, reason):
    command = program(pod, "wrapper", WHOLE["claude"], then)
    variables = {"JANGAR_EXIT_GRACE_SECONDS": 2}
    assert pod.run(command, variables=variables, outputFormat="claude").reason == reason
