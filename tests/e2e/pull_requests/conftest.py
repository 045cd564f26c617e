import pytest

from tests.support.gitea import gitea  # noqa: F401
from tests.support.shop import on_gitea, on_github


@pytest.fixture(params=["gitea", "github"])
def shop(request, team, tmp_path):
    if request.param == "gitea":
        yield on_gitea(team, request.getfixturevalue("gitea"))
    else:
        with on_github(team, tmp_path) as shop:
            yield shop
