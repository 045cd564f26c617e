"""Programs that only the tests need, which `scripts/install-test-tools` takes from conda-forge."""

import os
import shutil
from pathlib import Path

import pytest

_FOLDER = Path(__file__).parents[2] / ".tools/programs/bin"


def program_or_skip(name):
    if found := shutil.which(name, path=os.pathsep.join([str(_FOLDER), *os.get_exec_path()])):
        return Path(found)
    lack = f"{name} is not installed: `make test` does that where there is micromamba"
    return pytest.fail(lack) if os.environ.get("CI") else pytest.skip(lack)
