"""Which tests run, and in what order, so that two cores stay busy until the end."""

import pytest

#: A file goes by the first of these fixtures that a test of its uses. Helm's files are the longest.
_SLOWEST_FIRST = ("empty_cluster", "control_plane", "stack")


def sizes(small, full):
    """For `parametrize`: the size in `make test`, and the one in `make test-drills`."""
    return [small, pytest.param(full, marks=pytest.mark.drill)]


def pytest_configure(config):
    config.addinivalue_line("markers", "drill: at full size; runs only with `-m drill`")


def pytest_collection_modifyitems(config, items):
    if "drill" not in config.option.markexpr:
        drills = [item for item in items if item.get_closest_marker("drill")]
        config.hook.pytest_deselected(items=drills)
        items[:] = [item for item in items if item not in drills]
    ranks = {}
    for item in items:
        ranks[item.path] = min(_rank(item), ranks.get(item.path, len(_SLOWEST_FIRST)))
    items.sort(key=lambda item: ranks[item.path])


def _rank(item):
    uses = (rank for rank, name in enumerate(_SLOWEST_FIRST) if name in item.fixturenames)
    return next(uses, len(_SLOWEST_FIRST))
