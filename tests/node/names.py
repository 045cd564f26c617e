"""What the tests and the local cluster agree on."""

from importlib.metadata import version
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
CHART = ROOT / "charts" / "jangar"

#: Names the kube context to test on. There is no default.
CONTEXT_VARIABLE = "JANGAR_TEST_CONTEXT"

JANGAR_IMAGE = f"jangar:{version('jangar')}"
#: A static busybox and nothing else.
BUSYBOX_IMAGE = "busybox:1.37-musl"
#: Its user is root, and it has a Python and a libc of its own.
PYTHON_IMAGE = "python:3.11-slim-bookworm"
GITEA_IMAGE = "gitea/gitea:1.25.5-rootless"
POSTGRES_IMAGE = yaml.safe_load((CHART / "values.yaml").read_text())["postgres"]["bundled"]["image"]
