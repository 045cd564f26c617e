"""Measure each figure beside its baseline. A miss is a result; only a broken figure is an error."""

import argparse
import json
import math
import os
import pkgutil
import platform
import re
import sys
import time
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import psutil

from benchmarks import figures
from benchmarks.measurements import Row, say


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parse(arguments)
    print(hardware(), flush=True)
    if options.scale != 1:
        print(f"At {options.scale:g} of the full size, which the targets are not set for.")
    rows: list[Row] = []
    broken = []
    for name in options.only or _names():
        started = time.monotonic()
        try:
            figure = import_module(f"{figures.__name__}.{name}")
            if getattr(figure, "ON_REQUEST", False) and not options.only:
                continue
            say(f"Measuring {name}.")
            for row in figure.measure(options.scale):
                print(row, flush=True)
                rows.append(row)
                _save(rows, options.out)
        except Exception:
            traceback.print_exc()
            broken.append(name)
        say(f"{name} took {time.monotonic() - started:.0f} s.")
    print(f"{sum(row.holds for row in rows)} of {len(rows)} targets hold.")
    if broken:
        print(f"These broke before they had all their rows: {', '.join(broken)}", file=sys.stderr)
    return 1 if broken else 0


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return (
        f"{cores} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}; load {os.getloadavg()[0]:.1f} at the start"
    )


def _names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(figures.__path__)]


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write the rows as JSON")
    parser.add_argument(
        "--only", nargs="+", choices=_names(), metavar="NAME", help="of: %(choices)s"
    )
    parser.add_argument(
        "--scale", type=float, default=1.0, metavar="F", help="multiply each load by F, up to 10"
    )
    options = parser.parse_args(arguments)
    if math.isnan(options.scale) or not 0 < options.scale <= 10:
        parser.error("--scale must be above 0 and at most 10")
    try:
        _save([], options.out)
    except OSError as error:
        parser.error(f"cannot write {options.out}: {error.strerror}")
    return options


def _save(rows: list[Row], path: Path | None) -> None:
    if path:
        path.write_text(json.dumps([row.as_json() for row in rows], indent=2) + "\n")


if __name__ == "__main__":
    sys.exit(main())
