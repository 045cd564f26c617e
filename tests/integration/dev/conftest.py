import pytest


@pytest.fixture
def team(unwatched_team):
    return unwatched_team
