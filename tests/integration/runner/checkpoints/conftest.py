from functools import partial

import pytest

from jangar.comms.artifacts.jetstream import JetStreamArtifactStore
from tests.support.attempts import attempt as attempt_without_nats  # noqa: F401
from tests.support.attempts import shop  # noqa: F401
from tests.support.git_server import git_server  # noqa: F401
from tests.support.runner import with_nats


@pytest.fixture
def attempt(attempt_without_nats, nats_server):  # noqa: F811
    # The operator does this. A read would fail in the moment in which a runner makes the bucket.
    with_nats(nats_server.url, lambda nats: JetStreamArtifactStore(nats).create_bucket("default"))
    return partial(attempt_without_nats, nats=nats_server.url)
