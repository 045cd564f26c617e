"""Today's code still offers everything in the committed lists."""

import pytest

from tests.release.surface.catalog import COLLECTORS, LISTS
from tests.release.surface.collectors.python import mentioned
from tests.release.surface.entries import breaks, by_name, read_list


@pytest.mark.parametrize("kind", COLLECTORS)
def test_nothing_listed_is_removed_retyped_or_made_required(kind):
    found = breaks(read_list(LISTS / f"{kind}.txt"), COLLECTORS[kind]())
    assert not found, f"This breaks users of a release (lists/{kind}.txt):\n" + "\n".join(found)


def test_every_list_is_checked():
    assert {path.stem for path in LISTS.iterdir()} == set(COLLECTORS)


@pytest.mark.parametrize("kind", COLLECTORS)
def test_list_is_sorted_and_has_each_name_once(kind):
    names = [entry.name for entry in read_list(LISTS / f"{kind}.txt")]
    assert names
    assert names == sorted(set(names))


def test_every_python_name_in_the_docs_and_examples_is_collected():
    names = set(mentioned())
    assert "jangar.runtimes.worker.run_agent" in names
    missing = names - by_name(COLLECTORS["python"]()).keys()
    assert not missing, "Add these to DOCUMENTED in collectors/python.py, or correct the docs"
