"""Download or build the control plane. Exit with 3 if that needs a program that is not installed.

`make demo` leaves Go out of the virtual environment, and installs it only after that status.
"""

import sys

from jangar.cli.terminal import progress
from jangar.dev.binaries import control_plane_binaries
from jangar.dev.errors import NotInstalled, StackError

if __name__ == "__main__":
    try:
        control_plane_binaries(progress)
    except NotInstalled:
        sys.exit(3)
    except StackError as error:
        sys.exit(f"error: {error}")
