"""etcd is restored from a backup while the operator keeps running."""

import shutil
from contextlib import contextmanager

import pytest

from jangar.dev.stack import Stack
from tests.support import manifests
from tests.support.team import new_team

pytestmark = pytest.mark.slow


@contextmanager
def stopped_control_plane(stack):
    parts = (stack.etcd, stack.apiserver, stack.controller_manager, stack.node)
    for part in reversed(parts):
        part.kill()
    yield stack.folder.data("etcd") / "data"
    for part in parts:
        part.start()


def test_operator_forgets_what_the_backup_lacks_and_sees_what_comes_after(tmp_path):
    with Stack(messaging=False) as stack, new_team(stack) as team:
        process = stack.operator.process
        team.hire()
        with stopped_control_plane(stack) as data:
            shutil.copytree(data, tmp_path / "backup")
        # These take the watches' versions far past any that the restored etcd gives out soon.
        team.create(*(manifests.secret(f"filler-{number}") for number in range(500)))
        team.hire("lost")
        team.start("before", agent="lost")
        assert team.ends("before")["phase"] == "Succeeded"

        with stopped_control_plane(stack) as data:
            shutil.rmtree(data)
            shutil.copytree(tmp_path / "backup", data)

        team.start("after")
        assert team.ends("after")["phase"] == "Succeeded"
        team.start("orphan", agent="lost")
        team.reaches("orphan", reason="MissingAgent")
        assert team.executions() == ["before", "after"]
        assert stack.operator.process == process
