"""The folder that holds a runner's input and output files when it runs without a pod.

The runner starts in `workspace`, and its stdout goes to `log`.
"""

import json
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final

from jangar.comms.contracts.checkpoint import CHECKPOINT_VARIABLE
from jangar.comms.contracts.result import RUNNER_FAILED, RunResult, with_overflow
from jangar.comms.contracts.runspec import SENDER_VARIABLE, SPEC_VARIABLE

_KILLED: Final = RunResult(125, RUNNER_FAILED, "agent-runner was killed before it left a result")


def create_files(folder: Path, spec: Mapping[str, Any]) -> dict[str, str]:
    """Creates the files that a pod would mount, and returns the pod's environment variables."""
    run, attempt = spec["agentRun"], spec["attempt"]
    for name in ("workspace", "home"):
        (folder / name).mkdir()
    (folder / "result").touch()
    (folder / "spec.json").write_text(json.dumps(spec))
    variables = {
        SPEC_VARIABLE: str(folder / "spec.json"),
        SENDER_VARIABLE: attempt["name"],
        "HOME": str(folder / "home"),
        "WORKFLOW_NAME": run["name"],
        "WORKFLOW_UID": run["uid"],
        "WORKFLOW_NAMESPACE": run["namespace"],
        "AGENT_ID": attempt["agent"],
        "STEP_ID": attempt["name"],
        "JANGAR_ATTEMPT": str(attempt["number"]),
        "JANGAR_TERMINATION_LOG": str(folder / "result"),
    }
    if checkpoint := attempt.get("checkpoint"):
        variables[CHECKPOINT_VARIABLE] = json.dumps(checkpoint)
    if prompt := spec.get("systemPrompt"):
        (folder / "system-prompt").write_text(prompt, encoding="utf-8")
        variables["JANGAR_SYSTEM_PROMPT_FILE"] = str(folder / "system-prompt")
    return variables


def read_result(folder: Path) -> RunResult:
    """Also copies the log to stdout, if some of its messages did not reach NATS."""
    result = parse_result(folder)
    if has_unsent_messages(result):
        # The operator does not read this log, so copy it to our own stdout. From there, `jangar
        # import` can load the messages that did not reach NATS.
        with (folder / "log").open("rb") as log:
            shutil.copyfileobj(log, sys.stdout.buffer)
        sys.stdout.flush()
    return result


def has_unsent_messages(result: RunResult) -> bool:
    return bool(result.undelivered or result.dropped) or result is _KILLED


def parse_result(folder: Path) -> RunResult:
    if (result := RunResult.parse((folder / "result").read_bytes())) is None:
        return _KILLED
    return with_overflow(result, (folder / "log").read_bytes()) if result.overflow else result


def report_of(result: RunResult) -> dict[str, Any]:
    return {
        "phase": "Succeeded" if result.succeeded else "Failed",
        "reason": result.reason,
        "message": result.message,
        "exitCode": result.exit_code,
        "fatal": result.fatal,
        "outputs": result.outputs,
        "usage": result.usage,
        "artifacts": [artifact.to_dict() for artifact in result.artifacts],
        "sent": result.sent,
        "undelivered": result.undelivered,
        "dropped": result.dropped,
        "session": result.session,
        "checkpoint": result.checkpoint and result.checkpoint.to_dict(),
    }
