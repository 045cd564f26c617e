import subprocess
import sys

import pytest

PROBE = """
import asyncio, pathlib, sys
from jangar.dev.node.container.process import can_mount
from jangar.dev.node.container.fork_server import ForkServer
print(asyncio.run(can_mount(ForkServer(), pathlib.Path(sys.argv[1]))))
"""


@pytest.mark.parametrize(("allowed", "answer"), [(10, "True"), (0, "False")])
def test_node_finds_out_whether_an_ordinary_user_gets_mount_namespaces(tmp_path, allowed, answer):
    # The limit belongs to the user namespace that is made here, so the host's stays as it is.
    script = f"""
        echo {allowed} > /proc/sys/user/max_mnt_namespaces
        exec unshare --map-user=1000 --map-group=1000 "$@"
    """
    (root := tmp_path / "root").mkdir()
    probe = [sys.executable, "-c", PROBE, root]

    said = subprocess.check_output(["unshare", "-Ur", "sh", "-ec", script, "sh", *probe], text=True)

    assert said.strip() == answer
