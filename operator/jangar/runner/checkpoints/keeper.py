"""Decides when an attempt's work is saved, and hands it to the push. Nothing here fails a run."""

import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Final

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.contracts.result import (
    TERMINATED,
    WAITING_FOR_INPUT,
    CheckpointResult,
    RunResult,
    read_session,
)
from jangar.comms.message import Origin
from jangar.runner.budgets.meter import UsageMeter
from jangar.runner.checkpoints.archive import MAX_CHANGED_BYTES
from jangar.runner.checkpoints.checkpointer import Checkpointer
from jangar.runner.checkpoints.history import History
from jangar.runner.checkpoints.workspace.snapshot import Snapshot, take_snapshot
from jangar.runner.formats.messages import AgentReport
from jangar.runner.formats.session import Session
from jangar.runner.git.handoff import PACK_FILE, WORK_FILE, Work
from jangar.runner.invocation import Invocation
from jangar.runner.launch import Launch
from jangar.runner.masking.masker import Masker

_POLL_SECONDS: Final = 0.25
#: An agent that has not ended this long after a signal to stop gets a checkpoint at once, because
#: the pod's grace period may be shorter than the runner's.
_STOPPING_SECONDS: Final = 1
_RETRY_SECONDS: Final = 15
#: A message leaves the run's inbox once a checkpoint holds it, or else after this long.
_MESSAGE_WAIT_SECONDS: Final = 10


class WorkKeeper:
    def __init__(
        self,
        launch: Launch,
        origin: Origin,
        masker: Masker,
        state: Path,
        history: History,
        note: Callable[[str], None],
        clock: Clock = SYSTEM_CLOCK,
    ) -> None:
        self._launch, self._masker, self._state = launch, masker, state
        self._note, self._clock = note, clock
        spec, self._history = launch.checkpoints, history
        self._interval = spec["intervalSeconds"] if spec else 0
        self._checkpointer = spec and Checkpointer(launch, spec, origin, masker, history)
        self._session: Session | None = None
        self._note_lock = threading.Lock()
        self._saving = threading.Lock()
        self._meter: UsageMeter | None = None
        self._is_agent_running = False
        self._has_ended = threading.Event()
        #: Each of these is set when the next checkpoint has been tried.
        self._waiting: list[threading.Event] = []

    @property
    def checkpoint(self) -> CheckpointResult | None:
        return self._checkpointer.result if self._checkpointer else None

    @property
    def unfinished_checkpoint(self) -> CheckpointResult | None:
        """What to report until `finish` has returned, in case the runner is killed before that."""
        cause = "the runner was killed before it had stored its last checkpoint"
        newest = self.checkpoint or CheckpointResult()
        return replace(newest, error=cause) if self._checkpointer else None

    def watch(self, meter: UsageMeter, invocation: Invocation) -> None:
        """Takes checkpoints from now on. Call it again if the agent is started anew."""
        format_, command = self._launch.format, invocation.command
        program = command[0] if format_.is_cli(command) else format_.binary or ""
        root = self._launch.workspace.root
        self._session = invocation.session or format_.new_session(program, invocation.env, root)
        is_first, self._meter, self._is_agent_running = self._meter is None, meter, True
        if is_first and self._checkpointer and self._interval:
            threading.Thread(target=self._save_regularly, name="checkpoints", daemon=True).start()

    def keep_message(self, mail_id: str, text: str) -> None:
        """Returns when a checkpoint holds a message that the agent got, or could not be taken."""
        self._history.add_message(mail_id, self._masker.text(text))
        if self._checkpointer and self._interval:
            self._waiting.append(saved := threading.Event())
            if self._is_agent_running:
                saved.wait(_MESSAGE_WAIT_SECONDS)

    def release_messages(self) -> None:
        """Ends the waits of `keep_message`. The agent has ended, so the last checkpoint is next."""
        self._is_agent_running = False
        for saved in list(self._waiting):
            saved.set()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Takes a checkpoint, and then none while something other than the agent changes files."""
        with self._saving:
            if self._checkpointer and self._interval:
                self._save_now()
            yield

    def stop(self) -> None:
        """Takes no more regular checkpoints, and writes no more notes."""
        with self._note_lock:
            self._has_ended.set()

    def with_saved_usage(self, report: AgentReport) -> AgentReport:
        """Adds what a CLI spent and had not printed when it was stopped."""
        session_id = read_session(report.session)
        if self._session and self._meter and session_id and report.is_unfinished:
            with suppress(OSError), self._scratch() as folder:
                return self._meter.with_spending(report, self._session.spending(session_id, folder))
        return report

    def finish(self, result: RunResult, must_stop: Callable[[], bool]) -> None:
        """Takes the last checkpoint, and leaves the work for the push."""
        clone, snapshot = self._launch.workspace.clone, None
        with ExitStack() as folders:
            if self._checkpointer:
                try:
                    folder = folders.enter_context(self._scratch())
                    snapshot = take_snapshot(self._launch.workspace, folder, MAX_CHANGED_BYTES)
                    self._checkpointer.save(
                        snapshot, self._session, result, is_last=True, must_stop=must_stop
                    )
                except Exception as error:
                    cause = f"the last checkpoint failed: {_cause_of(error)}"
                    self._checkpointer.record_failure(cause)
            is_over = result.reason != WAITING_FOR_INPUT
            if clone and clone.pushes and is_over and (result.succeeded or clone.pushes_on_failure):
                with suppress(OSError):  # The push then finds the note from the attempt's start.
                    self._hand_over(snapshot, has_succeeded=result.succeeded)

    def _hand_over(self, snapshot: Snapshot | None, *, has_succeeded: bool) -> None:
        root = Path(self._launch.workspace.root)
        try:
            with self._scratch() as folder:
                if snapshot is None or snapshot.too_large:  # A push has no limit of size.
                    snapshot = take_snapshot(self._launch.workspace, folder, None)
                if (work := snapshot.work) is None:
                    (root / WORK_FILE).unlink(missing_ok=True)
                    return
                if work.tree:
                    (root / PACK_FILE).unlink(missing_ok=True)
                    shutil.copyfile(snapshot.pack(0), root / PACK_FILE)
        except Exception as error:
            work = Work(None, problem=f"the agent's work cannot be read: {_cause_of(error)}")
        problem = work.problem and self._masker.text(work.problem)
        work._replace(problem=problem, has_succeeded=has_succeeded).write(root)

    def _save_regularly(self) -> None:
        signals, due = self._launch.signals, self._clock.monotonic() + self._interval
        has_seen_stop = has_failed = False
        while not self._has_ended.wait(_POLL_SECONDS):
            now, stopped_at = self._clock.monotonic(), signals.stopped_at
            is_stopping = stopped_at is not None and now >= stopped_at + _STOPPING_SECONDS
            if not (now >= due or self._waiting or (is_stopping and not has_seen_stop)):
                continue
            has_seen_stop, waiting = is_stopping, list(self._waiting)
            with self._saving:
                cause = self._save_now()
            with self._note_lock:
                if cause and not has_failed and not self._has_ended.is_set():
                    self._note(f"A checkpoint failed, and the agent goes on: {cause}")
            has_failed = cause is not None
            pause = min(self._interval, _RETRY_SECONDS) if has_failed else self._interval
            due = self._clock.monotonic() + pause
            for saved in waiting:
                self._waiting.remove(saved)
                saved.set()

    def _save_now(self) -> str | None:
        """Returns why the checkpoint failed, if it did."""
        assert self._checkpointer and self._meter
        report = self.with_saved_usage(self._meter.latest)
        progress = RunResult(
            0, TERMINATED, usage=report.usage, session=read_session(report.session)
        )
        try:
            with self._scratch() as folder:
                snapshot = take_snapshot(self._launch.workspace, folder, MAX_CHANGED_BYTES)
                # Git can fail on a file that the agent is changing, and the next try will tell.
                if snapshot.work and snapshot.work.tree is None and self._checkpointer.result:
                    return snapshot.work.problem
                stop = self._has_ended.is_set
                self._checkpointer.save(
                    snapshot, self._session, progress, is_last=False, must_stop=stop
                )
        except Exception as error:
            return _cause_of(error)
        return None

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self._state, ignore_cleanup_errors=True) as folder:
            yield Path(folder)


def _cause_of(error: Exception) -> str:
    return str(error) or type(error).__name__
