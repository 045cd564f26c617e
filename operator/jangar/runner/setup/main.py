"""`agent-runner setup`, which runs a repository's `setup` in a container of the agent's image.

A command that fails does not fail the container. The agent's runner reports the failure, with the
output, and does not start the agent.
"""

import json
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Final

from jangar.clock import SYSTEM_CLOCK
from jangar.comms.contracts.setup import FOLDER_VARIABLE, SPEC_VARIABLE, SetupSpec
from jangar.runner.checkpoints.workspace.leftovers import LeftoverRecorder
from jangar.runner.errors import Stopped
from jangar.runner.git.command import GitError
from jangar.runner.masking.masker import Masker
from jangar.runner.masking.secrets import values_under
from jangar.runner.process.allowed_paths import locate
from jangar.runner.process.shell import CommandResult, Shell
from jangar.runner.process.signals import SignalQueue
from jangar.runner.settings import RunnerLimits
from jangar.runner.setup.cache import CachedPaths, CacheError
from jangar.runner.setup.report import ReportFolder, SetupReport

_MAX_NAMED_PATHS: Final = 10


def main(env: Mapping[str, str]) -> int:
    if SPEC_VARIABLE not in env:
        print(
            "agent-runner: setup is for the pod of a run with an AgentRepository", file=sys.stderr
        )
        return 2
    spec: SetupSpec = json.loads(Path(env[SPEC_VARIABLE]).read_bytes())
    folder = ReportFolder(env[FOLDER_VARIABLE])
    with SignalQueue() as signals:
        report = _Setup(spec, env, folder, signals).run()
    folder.write_setup(report)
    return 0 if signals.stopped_at is None else Stopped.exit_code


class _Setup:
    def __init__(
        self, spec: SetupSpec, env: Mapping[str, str], folder: ReportFolder, signals: SignalQueue
    ) -> None:
        self._spec, self._env, self._folder, self._signals = spec, env, folder, signals
        self._root, self._started = Path.cwd(), SYSTEM_CLOCK.monotonic()
        self._entries: list[CommandResult | str] = []
        masker = Masker(v for path in spec["maskPaths"] for v in values_under(Path(path)))
        kill_after = RunnerLimits().kill_after_seconds
        variables = {**env, "PWD": str(self._root), **spec["env"]}
        self._shell = Shell(str(self._root), variables, signals, masker, _print, kill_after)

    def run(self) -> SetupReport:
        mounts = (path for path in map(self._locate, self._spec["volumes"]) if path != self._root)
        left_out = [str(p.relative_to(self._root)) for p in mounts if p.is_relative_to(self._root)]
        try:
            with LeftoverRecorder(self._root, self._env, left_out) as leftovers:
                failed_at = self._run_with_cache()
        except (GitError, OSError) as error:
            self._note(f"The setup failed: {error}")
            return SetupReport(self._entries, len(self._entries) - 1)
        if failed_at is None and (paths := leftovers.paths):
            more = " and more" if len(paths) > _MAX_NAMED_PATHS else ""
            self._note(
                f"What the setup left is not pushed: {', '.join(paths[:_MAX_NAMED_PATHS])}{more}"
            )
        return SetupReport(self._entries, failed_at)

    def _run_with_cache(self) -> int | None:
        """Returns the index of the entry that failed, if any did."""
        if not ((spec := self._spec.get("cache")) and (download := self._folder.read_download())):
            return self._run_commands()
        self._note(download.note)
        cache = CachedPaths([*map(self._locate, spec["paths"])])
        is_restored = self._restore(cache)
        failed_at = self._run_commands()
        if failed_at is not None and is_restored and self._signals.stopped_at is None:
            self._note("The setup starts again without the cache, which may be what failed")
            cache.remove()
            is_restored, self._started = False, SYSTEM_CLOCK.monotonic()
            failed_at = self._run_commands()
        if failed_at is None and download.may_store and not is_restored:
            try:
                cache.pack(self._folder.new_cache, spec["maxBytes"])
            except CacheError as error:
                self._note(f"No cache is stored: {error}")
        return failed_at

    def _restore(self, cache: CachedPaths) -> bool:
        if not (archive := self._folder.old_cache).exists():
            return False
        try:
            cache.unpack(archive)
        except CacheError as error:
            self._note(f"The cache is damaged, and is not used: {error}")
            return False
        finally:
            archive.unlink()
        return True

    def _run_commands(self) -> int | None:
        for command in self._spec["commands"]:
            # If the kernel kills the container for its memory, only this says where it was.
            if log := self._env.get("JANGAR_TERMINATION_LOG"):
                with suppress(OSError):
                    Path(log).write_text(f"$ {self._shell.masker.text(command)[:500]}")
            result = self._shell.run(command, self._started, self._spec["timeoutSeconds"])
            self._entries.append(result)
            if result.failure or self._signals.stopped_at is not None:
                return len(self._entries) - 1
        return None

    def _locate(self, path: str) -> Path:
        return Path(os.path.normpath(locate(path, str(self._root), self._env.get("HOME", ""))))

    def _note(self, text: str) -> None:
        self._entries.append(note := self._shell.masker.text(text))
        _print(f"{note}\n".encode())


def _print(data: bytes) -> None:
    with suppress(OSError):
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
