import pytest

from jangar.planning.git.forges import detect_forge, parse_issue_url, parse_pull_request_url
from jangar.planning.git.repository import GitPlan
from jangar.resources.issues.implementation import Provenance

ISSUE_URL = "https://git.example:8443/acme/shop/issues/12"


@pytest.mark.parametrize(
    ("url", "provider", "forge"),
    [
        ("https://GitHub.com/acme/shop.git", "manual", "github"),
        ("https://acme.ghe.com/acme/shop.git", "manual", "github"),
        ("https://git.example:8443/acme/cart.git", "github", "github"),
        ("https://git.example:8443/acme/cart.git", "custom", None),
        ("https://git.example/acme/shop.git", "github", None),
        ("https://github.com.example/acme/shop.git", "manual", None),
    ],
)
def test_forge_is_recognised_by_a_public_host_or_by_the_server_of_the_issue(url, provider, forge):
    issue = parse_issue_url(Provenance(provider=provider, url=ISSUE_URL))
    assert detect_forge(url, issue) == forge


def test_pull_request_url_gives_its_repository_and_number():
    page = parse_pull_request_url("https://git.example:8443/acme/shop/pull/13")
    assert page == ("github", "https://git.example:8443/acme/shop", "13")
    assert parse_pull_request_url(ISSUE_URL) is None


def test_plan_for_github_is_stored_without_the_name_of_its_forge():
    """Release 0.1.0 stored none, and an approval holds the hash of the stored plan."""
    stored = {"url": "https://github.com/acme/shop.git", "branch": "work"}
    assert GitPlan(**stored, forge="github").to_json() == stored
    assert GitPlan.model_validate(stored).forge == "github"
