"""Finds the programs that the `dev` extra installs."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from jangar.dev.errors import NotInstalled


def script_folders() -> list[str]:
    """Return the folders in which this Python's packages install their commands."""
    return list(dict.fromkeys([str(Path(sys.executable).parent), sysconfig.get_path("scripts")]))


def find_program(name: str) -> Path:
    """Find a program next to this Python, where its version is pinned, or else on the PATH."""
    found = shutil.which(name, path=os.pathsep.join([*script_folders(), *os.get_exec_path()]))
    if found is None:
        raise NotInstalled(name)
    return Path(found)
