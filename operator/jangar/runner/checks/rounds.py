"""Runs the checks, and has the agent go on with its session for as long as they fail."""

import shutil
import signal
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Final

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.contracts.result import TERMINATED, TIMEOUT, RunResult, outputs_fit
from jangar.runner.attempt.results import TIMEOUT_EXIT_CODE
from jangar.runner.checkpoints.prompt import Prompt
from jangar.runner.checkpoints.workspace.leftovers import LeftoverRecorder
from jangar.runner.checkpoints.workspace.snapshot import take_snapshot
from jangar.runner.checks import texts
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.git.command import GitError
from jangar.runner.invocation import Invocation
from jangar.runner.launch import Launch
from jangar.runner.masking.masker import Masker
from jangar.runner.process.shell import CommandResult, Shell, call_message

#: For an agent that is started again: names a file with what it is told of the failed checks.
FAILURES_VARIABLE: Final = "JANGAR_CHECKS_FILE"
_TOOL: Final = "check"


class CheckRounds:
    def __init__(
        self,
        launch: Launch,
        masker: Masker,
        state: Path,
        write: Callable[[AgentMessage], None],
        log: Callable[[bytes], None],
        while_checking: Callable[[], AbstractContextManager[None]],
    ) -> None:
        assert launch.task
        self._launch, self._task, self._spec = launch, launch.task, launch.spec["checks"]
        self._state, self._write, self._while_checking = state, write, while_checking
        # A test that found the model's key could spend money that no budget counts.
        env = {k: v for k, v in launch.task.env.items() if k not in launch.spec["maskEnv"]}
        kill_after = launch.limits.kill_after_seconds
        self._shell = Shell(launch.workspace.root, env, launch.signals, masker, log, kill_after)

    def run(
        self, result: RunResult, go_on: Callable[[list[Invocation], RunResult], RunResult]
    ) -> RunResult:
        """`go_on` runs the agent again, in the first of the ways that works, after a result."""
        if not result.succeeded or self._has_nothing_to_check():
            return result
        for done in range(self._spec["maxRounds"] + 1):
            checks = self._run_checks(done)
            if interrupted := self._interrupted(result):
                return interrupted
            if not any(each.failure for each in checks):
                break
            if done == self._spec["maxRounds"] or self._launch.budget.is_used_up(result.usage):
                self._write(AgentMessage("system", "status", texts.given_up(done, self._spec)))
                break
            self._write(AgentMessage("user", "message", text := texts.request(checks)))
            result = go_on(self._invocations(result, text), result)
            if not result.succeeded:
                return result
        outputs = result.outputs | texts.outputs(checks)
        return replace(result, outputs=outputs if outputs_fit(outputs) else result.outputs)

    def _has_nothing_to_check(self) -> bool:
        """A run that only read, such as a review, does not answer for what it found."""
        workspace = self._launch.workspace
        if workspace.clone and not workspace.clone.pushes:
            with (
                tempfile.TemporaryDirectory(dir=self._state) as folder,
                suppress(GitError, OSError),
            ):
                return not take_snapshot(workspace, Path(folder), None).has_changes
        return False

    def _run_checks(self, round_: int) -> list[CommandResult]:
        workspace, checks = self._launch.workspace, []
        # If git cannot read the repository, the push will say so.
        with self._while_checking(), suppress(GitError), ExitStack() as recording:
            with suppress(GitError):
                recording.enter_context(
                    LeftoverRecorder(Path(workspace.root), workspace.env, workspace.left_out)
                )
            for at, command in enumerate(self._spec["commands"]):
                if self._launch.signals.stopped_at is not None or self._seconds_left() <= 0:
                    break
                call_id = f"{_TOOL}-{round_}-{at}"
                self._write(call_message(self._shell.masker.text(command), _TOOL, call_id))
                timeout = int(min(self._spec["timeoutSeconds"], self._seconds_left() + 1))
                checks.append(self._shell.run(command, SYSTEM_CLOCK.monotonic(), timeout))
                self._write(checks[-1].to_message(_TOOL, call_id))
        return checks

    def _seconds_left(self) -> float:
        timeout = self._launch.spec["timeoutSeconds"] or float("inf")
        return self._launch.started + timeout - SYSTEM_CLOCK.monotonic()

    def _interrupted(self, result: RunResult) -> RunResult | None:
        if self._launch.signals.stopped_at is not None:
            message, code = "The run was stopped during its checks", 128 + signal.SIGTERM
            return replace(result, exit_code=code, reason=TERMINATED, message=message)
        if self._seconds_left() <= 0:
            timeout = self._launch.spec["timeoutSeconds"]
            message = f"The agent and its checks did not finish within {timeout} s"
            return replace(result, exit_code=TIMEOUT_EXIT_CODE, reason=TIMEOUT, message=message)
        return None

    def _invocations(self, result: RunResult, text: str) -> list[Invocation]:
        """Returns the ways to go on: in the CLI's session if it has one, or with the task again."""
        launch, format_ = self._launch, self._launch.format
        folder = Path(tempfile.mkdtemp(prefix="checks-", dir=self._state))
        (file := folder / "failures.md").write_text(text, errors="replace")
        budget = launch.budget.after(result.usage)
        command = budget.limited(self._task.command, format_)
        env = {**self._task.env, **budget.variables, FAILURES_VARIABLE: str(file)}
        prompt = Prompt(
            self._task._replace(command=command, env=env),
            launch.spec["implementation"]["text"],
            format_,
        )
        anew = prompt.followed_by(f"{texts.WORK_IS_THERE}\n\n{text}")
        session = format_.new_session(command[0], env, launch.workspace.root)
        if not (session and result.session and format_.is_cli(command) and prompt.can_change):
            return [anew]
        resumed = prompt.replaced_by(text)
        try:
            # They are copied, since resuming writes them to the place where they are now.
            files = session.files(result.session, folder)
            copies = {
                n: Path(shutil.copyfile(f, folder / str(at)))
                for at, (n, f) in enumerate(files.items())
            }
            command = session.resume(result.session, copies, resumed.command, prompt.at)
        except OSError:
            return [anew]
        return [resumed._replace(command=command, session=session), anew] if files else [anew]
