import pytest

from tests.support import manifests
from tests.support.git_server import git_server  # noqa: F401
from tests.support.github import TOKEN

MODEL_KEY = "the-key-of-the-model"


@pytest.fixture
def shop(git_server):  # noqa: F811
    return git_server.repository


@pytest.fixture
def describe(team, shop):
    """Creates an AgentRepository for `shop`, and an Agent with a model's key that may use it."""

    def describe(agent=None, **spec):
        key = {"name": "MODEL_KEY", "secretName": "model", "key": "key"}
        team.create(manifests.secret("git", token=TOKEN), manifests.secret("model", key=MODEL_KEY))
        security = {"allowedRepositories": ["shop"]}
        team.hire(provider={"secretEnv": [key]}, security=security, **(agent or {}))
        git = {"secretRef": {"name": "git"}, "branch": "work", "pullRequest": True}
        team.create(manifests.repository(url=shop.url, git=git | spec.pop("git", {}), **spec))

    return describe
