"""Runs an attempt in a pod. It logs to stdout, publishes to NATS and writes the result."""

import shutil
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Final

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.artifacts.keys import EVENTS_ARTIFACT, LOG_ARTIFACT
from jangar.comms.contracts import podlog
from jangar.comms.contracts.result import ArtifactResult, RunResult
from jangar.comms.contracts.runspec import SPEC_VARIABLE
from jangar.comms.message import Message, Origin
from jangar.comms.outbox import Outbox
from jangar.runner.attempt.lifecycle import run_attempt
from jangar.runner.delivery.artifacts import Upload
from jangar.runner.delivery.log_files import PodLog
from jangar.runner.identity import origin_of
from jangar.runner.imports import importing
from jangar.runner.launch import Launch
from jangar.runner.masking.masker import Masker
from jangar.runner.masking.secrets import secret_values
from jangar.runner.settings import STATE_VARIABLE

if TYPE_CHECKING:
    from jangar.runner.delivery.publisher import Publisher

#: The longest that the runner keeps sending after the agent has ended, even if it makes progress.
MAX_FINISH_SECONDS: Final = 300
#: How long the runner keeps sending after the agent's SIGKILL is due. By default the runner then
#: ends 25 s into the pod's grace period of 30 s.
_FLUSH_AFTER_KILL_SECONDS: Final = 15
_TERMINATION_LOG: Final = Path("/dev/termination-log")
_STDOUT: Final = 1


def run_in_pod(launch: Launch) -> int:
    """Returns the container's exit code."""
    origin = origin_of(launch.spec, launch.env, standalone=not launch.env.get(SPEC_VARIABLE))
    pod = _PodHost(launch, origin)
    result = run_attempt(launch, origin, pod.masker, pod, pod.make_state_folder)
    if result.undelivered or result.dropped:
        pod.note(f"{result.undelivered + result.dropped} messages did not reach NATS")
    if pod.temp_folder:
        shutil.rmtree(pod.temp_folder, ignore_errors=True)
    return 0 if _leaves_unfinished_work(launch) else result.exit_code


def _leaves_unfinished_work(launch: Launch) -> bool:
    """Whether the push has to run although the agent failed. It needs an exit code of 0."""
    clone = launch.workspace.clone
    if not (clone and clone.pushes_on_failure) or launch.signals.stopped_at is not None:
        return False
    from jangar.runner.git.command import GitError
    from jangar.runner.git.handoff import Work

    with suppress(GitError):
        work = Work.read(Path(launch.workspace.root))
        return bool(work and work.tree and not work.has_succeeded)
    return False


class _PodHost:
    def __init__(self, launch: Launch, origin: Origin) -> None:
        self.can_publish = bool(launch.env.get("NATS_URL"))
        self.temp_folder: Path | None = None
        self._launch = launch
        self._origin = origin
        self._latest: float | None = None
        self._log = PodLog(_STDOUT, origin)
        warnings: list[str] = []
        self.masker = Masker(secret_values(launch, warnings.append))
        for warning in warnings:
            self.note(warning)

    def make_state_folder(self) -> Path:
        if given := self._launch.env.get(STATE_VARIABLE):
            Path(given).mkdir(parents=True, exist_ok=True)
            return Path(given)
        self.temp_folder = Path(tempfile.mkdtemp(prefix="agent-runner-"))
        return self.temp_folder

    def log(self, message: Message) -> None:
        self._log.message(message)

    def note(self, text: str) -> None:
        self._log.write(podlog.note_record(self.masker.text(text)))

    def start_publisher(self, outbox: Outbox) -> "Publisher":
        # These imports are slow, so they wait until the agent's output is being read and logged.
        with importing():
            from jangar.comms.artifacts.attempt_store import AttemptStore
            from jangar.runner.delivery.nats_transport import open_nats_transport
            from jangar.runner.delivery.publisher import Publisher

        retention = self._launch.spec["artifactRetentionSeconds"]
        store = AttemptStore(self._launch.limits.nats_wait_seconds, self.note)
        env, namespace = self._launch.env, self._origin.namespace
        connect = partial(open_nats_transport, env, namespace, retention, store)
        return Publisher(outbox, connect, self._launch.caps, self.note)

    def finish(self, publisher: "Publisher", uploads: list[Upload]) -> None:
        publisher.finish(uploads, self._launch.limits.nats_wait_seconds, self.deadline)

    def deadline(self) -> float:
        if (stopped_at := self._launch.signals.stopped_at) is not None:
            return stopped_at + self._launch.limits.kill_after_seconds + _FLUSH_AFTER_KILL_SECONDS
        self._latest = self._latest or SYSTEM_CLOCK.monotonic() + MAX_FINISH_SECONDS
        return self._latest

    def describe(self, upload: Upload, last_error: str) -> ArtifactResult | None:
        if not self.can_publish and upload.name in (LOG_ARTIFACT, EVENTS_ARTIFACT):
            return None
        return upload.result(last_error)

    def report(self, result: RunResult) -> None:
        message, overflow = result.encode()
        if overflow:
            self._log.write(overflow)
        given = self._launch.env.get("JANGAR_TERMINATION_LOG")
        try:
            if given or _TERMINATION_LOG.exists():
                Path(given or _TERMINATION_LOG).write_bytes(message)
        except OSError as error:
            self.note(f"cannot write the termination message: {error}")
