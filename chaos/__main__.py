"""Runs a mixed load on a local stack under random faults, and checks Jangar's promises."""

import argparse
import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from chaos.checker import breaches
from chaos.drill import Plan, drill
from chaos.faults.schedule import Action, Target
from chaos.guards import GUARDS
from chaos.report import verdict
from chaos.series import Trial, guard_trials, run_series
from jangar.dev.folder import remove_tree
from jangar.errors import JangarError


def main() -> int:
    options = _parser().parse_args()
    # The servers in Go share the cores with many others, and memory is plentiful.
    os.environ.setdefault("GOGC", "300")
    if options.guards is not None:
        trials = list(guard_trials(options.guards or list(GUARDS)))
    elif len(options.seed) > 1:
        shared = [f"--seconds={options.seconds}", f"--patience={options.patience}"]
        shared += [f"--only={each}" for each in options.only]
        trials = [Trial(f"seed-{seed}", [f"--seed={seed}", *shared]) for seed in options.seed]
    else:
        plan = Plan(options.seed[0], options.seconds, options.only)
        return _run_one(plan, options.patience, options.dir)
    return 0 if run_series(trials, options.parallel) else 1


def _run_one(plan: Plan, patience: float, folder: Path | None) -> int:
    if folder is None:
        folder = Path(tempfile.mkdtemp(prefix=f"jangar-chaos-{plan.seed}-"))
    elif folder.exists():
        raise JangarError(f"{folder} exists: --dir names a folder for the drill to make")
    folder.mkdir(parents=True, exist_ok=True)
    print(f"Seed {plan.seed}: {len(plan.orders)} runs, and these faults.", *plan.faults, sep="\n")
    print(f"The logs are in {folder}, and stay there unless all goes well.", flush=True)
    _keep_timeline(folder / "drill.log")
    evidence = drill(plan, folder, patience)
    found = breaches(evidence)
    print(*verdict(evidence, found), sep="\n")
    if not found:
        remove_tree(folder)
    return 1 if found else 0


def _keep_timeline(path: Path) -> None:
    """In UTC, as the operator's log is."""
    formatter = logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%H:%M:%S")
    formatter.converter = time.gmtime
    log = logging.getLogger("chaos")
    log.setLevel(logging.INFO)
    for handler in (logging.FileHandler(path), logging.StreamHandler()):
        handler.setFormatter(formatter)
        log.addHandler(handler)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m chaos", description=__doc__)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--seed", type=_seeds, metavar="N[-M]", help="one seed, or each of a range")
    what.add_argument(
        "--guards",
        nargs="*",
        choices=list(GUARDS),
        help="show that the check fails without each of these guards (all by default)",
    )
    parser.add_argument(
        "--seconds", type=_whole(10, 1800), default=90, help="how long faults come (90)"
    )
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        choices=[*map(str, Target), *(f"{t}:{a}" for t in Target for a in Action)],
        metavar="TARGET[:ACTION]",
        help="leave out the seed's other faults; may be repeated",
    )
    parser.add_argument(
        "--patience",
        type=_whole(1, 3600),
        default=400,
        help="seconds for runs to end once all is healed (400, above the longest backoff)",
    )
    parser.add_argument("--parallel", type=_whole(1, 32), default=2, help="drills at a time (2)")
    parser.add_argument("--dir", type=Path, help="a new folder for one drill's logs")
    return parser


def _seeds(text: str) -> range:
    found = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text)
    if (
        not found
        or not 0 < len(seeds := range(int(found[1]), int(found[2] or found[1]) + 1)) < 1001
    ):
        raise argparse.ArgumentTypeError("expected a number, or a range of up to 1,000 as in 1-20")
    return seeds


def _whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"expected a whole number from {least} to {most}")
        return int(text)

    return parse


if __name__ == "__main__":
    try:
        sys.exit(main())
    except JangarError as error:
        sys.exit(f"chaos: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
