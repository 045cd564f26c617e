import uuid

import pytest

from jangar.dev.forge.setup import create_repository
from tests.support.gitea import gitea  # noqa: F401


@pytest.fixture
def new_repository(gitea):  # noqa: F811
    """Makes a private repository to which Jangar's account may write."""

    def new_repository(name=None):
        return create_repository(gitea, name or f"shop-{uuid.uuid4().hex[:8]}", is_private=True)

    return new_repository


@pytest.fixture
def new_token():
    def new_token(repository, account, scopes=("write:repository", "write:issue")):
        wanted = {"name": uuid.uuid4().hex, "scopes": scopes}
        return repository.used_by(account).call("POST", f"/users/{account}/tokens", wanted)["sha1"]

    return new_token
