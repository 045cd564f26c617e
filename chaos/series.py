"""Several drills, each in a process of its own, with a line for each and a summary."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from chaos.checker import Promise
from chaos.drill import Plan
from chaos.guards import GUARDS, Guard, python_with_copy
from chaos.report import broken_in
from jangar.dev.folder import remove_tree

_GUARDS_SECONDS: Final = 20
#: A shorter fault can pass without the guard being needed.
_GUARDS_FAULT_SECONDS: Final = 7.9
_GUARDS_PATIENCE: Final = 75


@dataclass(frozen=True)
class Trial:
    name: str
    arguments: Sequence[str]
    without: Guard | None = None

    def went_right(self, status: int, broken: Sequence[Promise]) -> bool:
        return self.without.promise in broken if self.without else status == 0


def guard_trials(names: Sequence[str]) -> Iterator[Trial]:
    """Each drill is run with its guard too, which shows that the removal is what breaks it."""
    for name in names:
        guard = GUARDS[name]
        arguments = [f"--seed={_seed_for(guard)}", f"--seconds={_GUARDS_SECONDS}"]
        arguments += [f"--only={guard.against}", f"--patience={_GUARDS_PATIENCE}"]
        yield Trial(f"without-{name}", arguments, guard)
        yield Trial(f"with-{name}", arguments)


def run_series(trials: Sequence[Trial], parallel: int) -> bool:
    """Whether each went as it should. The folder of one that did not is kept."""
    folder = Path(tempfile.mkdtemp(prefix="jangar-chaos-"))
    # Copied now, so that a patch that does not apply fails at once, and later edits reach no drill.
    pythons = {
        guard: python_with_copy(folder / f"python-{number}", guard)
        for number, guard in enumerate({trial.without for trial in trials})
    }
    with _pool(parallel) as threads:
        outcomes = list(threads.map(lambda t: _run(t, pythons[t.without], folder / t.name), trials))
    wrong = [trial.name for trial, is_right in zip(trials, outcomes, strict=True) if not is_right]
    print(f"{len(trials) - len(wrong)} of {len(trials)} drills went as they should.")
    if wrong:
        print(f"Not so: {', '.join(wrong)}. Their logs are in {folder}.")
    else:
        remove_tree(folder)
    return not wrong


def _seed_for(guard: Guard) -> int:
    return next(
        seed
        for seed in range(1000)
        for fault in Plan(seed, _GUARDS_SECONDS, [guard.against]).faults
        if not 0 < fault.seconds < _GUARDS_FAULT_SECONDS
    )


@contextmanager
def _pool(size: int) -> Iterator[ThreadPoolExecutor]:
    threads = ThreadPoolExecutor(size)
    try:
        yield threads
    finally:
        threads.shutdown(cancel_futures=True)  # Ctrl-C reaches the running drills by itself.


def _run(trial: Trial, python: Path, folder: Path) -> bool:
    began, report = time.monotonic(), folder.with_suffix(".txt")
    command = [str(python), "-m", "chaos", *trial.arguments, f"--dir={folder}"]
    with report.open("w") as output:
        root = Path(__file__).parents[1]
        # PYTHONPATH could put another copy of the package before this Python's own.
        env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        status = subprocess.run(command, cwd=root, env=env, stdout=output, stderr=output).returncode
    text = report.read_text()
    broken = broken_in(text)
    is_right = trial.went_right(status, broken)
    outcome = "; ".join(f"broken: {each}" for each in broken) or text.strip().rpartition("\n")[2]
    took = time.monotonic() - began
    print(f"{'ok' if is_right else 'FAILED':8}{trial.name:16}{took:4.0f} s  {outcome}", flush=True)
    return is_right
