"""Which tests run, and on which worker.

A worker pays for each cluster that it starts. So the files stand in one queue, with those that
use `control_plane` at its front, those that use `stack` at its back, and those that need neither
in between. Half of the workers take from each end, and they finish together among the short ones.
"""

import pytest
from xdist.scheduler import LoadFileScheduling


class FromBothEnds(LoadFileScheduling):
    def _assign_work_unit(self, node):
        if self.nodes.index(node) % 2:
            self.workqueue.move_to_end(next(reversed(self.workqueue)), last=False)
        super()._assign_work_unit(node)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: `make test-slow` runs it, and `make test` does not")
    config.addinivalue_line("markers", "long: its file takes a minute or more, so it starts early")
    config.option.loadscopereorder = False


def pytest_xdist_make_scheduler(config, log):
    return FromBothEnds(config, log) if config.option.dist == "loadfile" else None


def pytest_itemcollected(item):
    if "empty_cluster" in item.fixturenames:
        item.add_marker("slow")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    files = {}
    for item in items:
        files.setdefault(item.path, []).append(item)
    items[:] = [item for tests in sorted(files.values(), key=_place) for item in tests]


def _place(tests):
    """Of a file in the queue: the further from 0, the nearer to an end."""
    fixtures = {name for test in tests for name in test.fixturenames}
    is_long = any(test.get_closest_marker(mark) for test in tests for mark in ("long", "slow"))
    if "stack" in fixtures:
        return 3 if is_long else 2
    if is_long:
        return -3
    if "control_plane" in fixtures:
        return -2
    return 0 if "unit" in tests[0].path.parts else -1
