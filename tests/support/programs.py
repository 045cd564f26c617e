"""Programs that only the tests need. Run this module to download all of them."""

import shutil
from pathlib import Path

from jangar.cli.terminal import progress
from jangar.dev.binaries.conda import ensure_downloaded, read_pins
from jangar.dev.errors import DownloadUnavailable, StackError

PINS = Path(__file__).with_name("pins.json")


def program_path(name):
    """Return the pinned program from conda-forge or, if it is unavailable, one on the PATH."""
    try:
        return ensure_downloaded(read_pins(PINS)[name], progress) / name
    except DownloadUnavailable as error:
        if installed := shutil.which(name):
            return Path(installed)
        raise StackError(f"{name} is not on the PATH, and the download failed: {error}") from error


program_or_skip = program_path


if __name__ == "__main__":
    for name in read_pins(PINS):
        try:
            program_path(name)
        except StackError as error:  # All the other tests can still run.
            progress(f"The tests that need {name} will fail: {error}")
