"""Checks that `make test-oldest` runs on the version that it claims to.

The file's name has no `test_` prefix, so pytest collects it only when that target names it.
"""

import json
import re
from pathlib import Path

README = Path(__file__).parents[2] / "README.md"


def test_server_is_the_oldest_kubernetes_that_the_readme_names(stack):
    [oldest] = re.findall(r"needs Kubernetes\s+(\d+\.\d+)\s+or later", README.read_text())

    versions = json.loads(stack.kubectl("version", "--output=json").stdout)

    assert versions["serverVersion"]["gitVersion"].startswith(f"v{oldest}.")
