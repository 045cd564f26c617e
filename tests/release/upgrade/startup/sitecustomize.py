"""Writes the folder from which a process imports Jangar to `origins/PID`, beside this file.

Python runs this file at its start when its folder is on PYTHONPATH. It never changes what is found.
"""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path


class OriginRecorder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        # Python looks for every other module of the package in the package's own folder.
        if name != "jangar":
            return None
        # The spec is returned as well as recorded, so the record cannot differ from what is loaded.
        if spec := PathFinder.find_spec(name, path, target):
            record = Path(__file__).with_name("origins") / str(os.getpid())
            record.write_text(str(Path(spec.origin).parent))
        return spec


sys.meta_path.insert(sys.meta_path.index(PathFinder), OriginRecorder)
