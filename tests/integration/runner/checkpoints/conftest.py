from functools import partial

import pytest

from tests.support.attempts import attempt as attempt_without_nats  # noqa: F401
from tests.support.attempts import shop  # noqa: F401
from tests.support.git_server import git_server  # noqa: F401


@pytest.fixture
def attempt(attempt_without_nats, nats_server):  # noqa: F811
    return partial(attempt_without_nats, nats=nats_server.url)
