"""What a real node needs of this machine."""

import os
import shutil
import sys
from pathlib import Path

from tests.node.local.images import CACHE
from tests.node.local.sandbox import COVERED
from tests.node.local.servers import CNI_PLUGINS
from tests.node.names import ROOT

_DEBIAN_PACKAGES = {
    **{name: name for name in ("buildah", "debootstrap", "iptables", "runc")},
    "busybox": "busybox-static",
    "ip": "iproute2",
    "unshare": "util-linux",
    f"{CNI_PLUGINS}/ptp": "containernetworking-plugins",
}


def what_is_lacking():
    if sys.platform != "linux" or os.geteuid() != 0:
        return "A real node needs root on Linux. Or name a cluster: make test-node CONTEXT=NAME"
    if missing := [name for program, name in _DEBIAN_PACKAGES.items() if not shutil.which(program)]:
        return f"A real node needs more programs: apt-get install {' '.join(missing)}"
    for path in (ROOT, CACHE, Path(sys.base_prefix)):
        if any(path.resolve().is_relative_to(folder) for folder in COVERED):
            return f"The node hides {', '.join(COVERED)}, so {path} must be elsewhere."
    return None
