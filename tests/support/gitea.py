"""The local stack's Gitea, for tests that need no cluster beside it or bring their own."""

import pytest

from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.gitea import GiteaServer


@pytest.fixture(scope="module")
def gitea(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("gitea")) as folder:
        yield GiteaServer(folder).start()
