"""Programs that only the tests need. Run this module to download all of them."""

import shutil
import sys
from pathlib import Path

from jangar.cli.terminal import progress
from jangar.dev.binaries.conda import ensure_downloaded, read_pins
from jangar.dev.errors import DownloadUnavailable, StackError

PINS = Path(__file__).with_name("pins.json")


def program_path(name):
    """The pinned program from conda-forge or, if that cannot be downloaded, one on the PATH."""
    try:
        return ensure_downloaded(read_pins(PINS)[name], progress) / name
    except DownloadUnavailable as error:
        if installed := shutil.which(name):
            return Path(installed)
        raise StackError(f"the tests need {name} on the PATH, because they {error}") from error


program_or_skip = program_path


if __name__ == "__main__":
    try:
        for name in read_pins(PINS):
            program_path(name)
    except StackError as error:
        sys.exit(f"error: {error}")
