"""The upgrade test could pass with one version on both sides if these checks did not work."""

import os

import pytest

from tests.release.upgrade.versions import RELEASES, Versions, export

pytestmark = pytest.mark.slow

ENV = {"PATH": os.defpath}


@pytest.fixture
def versions(tmp_path):
    return Versions(tmp_path, RELEASES["0.1.0"])


def test_process_counts_only_as_the_version_that_it_imported(versions):
    with versions.old.start("agent-runner", "--help", env=ENV) as process:
        assert process.wait() == 0

    assert versions.old.check_process(process.pid)
    with pytest.raises(AssertionError, match=r"imported .*/release/operator/jangar"):
        versions.new.check_process(process.pid)


def test_process_that_left_no_record_counts_as_no_version(versions):
    with pytest.raises(AssertionError, match="imported nothing"):
        versions.new.check_process(os.getpid())


def test_missing_commit_fails_and_says_how_to_fetch_it(tmp_path):
    with pytest.raises(pytest.fail.Exception, match="git fetch --unshallow"):
        export("1" * 40, tmp_path / "release")
