"""The calls in which Gitea differs from GitHub, against a real one."""

import uuid

import pytest

from jangar import outbound
from jangar.dev.forge.setup import connect, create_repository
from jangar.dev.parts.gitea import BOT, MAINTAINER, STRANGER
from jangar.planning.git.repository import GitPlan, PullRequestPlan
from jangar.sources.client import TrackerClient, TrackerError
from jangar.sources.gitea.forge import GiteaForge
from jangar.sources.texts.markdown import inert
from jangar.sources.texts.visibility import visible
from tests.support.gitea import gitea  # noqa: F401
from tests.support.shop import GiteaAccount


@pytest.fixture
async def sign_in():
    async with outbound.guarded_session() as session:

        def sign_in(owner, **pull_request):
            secret = connect(owner, "http://127.0.0.1:1/")
            owner.call("DELETE", f"hooks/{owner.call('GET', 'hooks')[0]['id']}")
            plan = PullRequestPlan(title="Mend it", **pull_request)
            git = GitPlan(url=f"{owner.url}.git", branch="a/b", forge="gitea", pull_request=plan)
            return GiteaForge.sign_in(TrackerClient(session, ["127.0.0.1"]), git, secret, "token")

        yield sign_in


@pytest.fixture
def owner(gitea):  # noqa: F811
    return GiteaAccount(gitea, create_repository(gitea, uuid.uuid4().hex).name)


async def writers(forge):
    return [each for each in (MAINTAINER, STRANGER) if await forge.repository.can_write(each)]


async def test_collaborator_who_only_reads_is_no_writer(owner, sign_in):
    owner.call("PUT", f"collaborators/{STRANGER}", {"permission": "read"})
    assert await writers(sign_in(owner)) == [MAINTAINER]


async def test_organization_needs_an_admin_to_tell_who_may_write(owner, sign_in):
    owner.call("POST", "/orgs", {"username": "guild"})
    owner.call("POST", "/orgs/guild/repos", {"name": "shop"})
    shared = GiteaAccount(owner.server, "guild/shop")
    shared.call("PUT", f"collaborators/{BOT}", {"permission": "write"})
    forge = sign_in(shared)
    with pytest.raises(TrackerError, match="an admin of guild/shop"):
        await writers(forge)

    shared.call("PUT", f"collaborators/{BOT}", {"permission": "admin"})
    assert await writers(forge) == [MAINTAINER]


async def test_draft_is_opened_once_and_long_lists_are_read_whole(owner, sign_in):
    head, forge = owner.write("notes", "one\n", "a/b"), sign_in(owner, is_draft=True)
    urls = {await forge.ensure_pull_request("main", "", has_new_commits=True) for _ in range(2)}
    for number in range(60):
        owner.set_check(head, f"job-{number % 55}", "failure" if number < 55 else "success")
        owner.review(1, "COMMENT", f"Review {number}")
        owner.comment(1, f"Comment {number}")

    pull, said = await forge.repository.pull_request(1), await forge.repository.discussion(1)
    assert (urls, pull.is_draft, pull.has_conflict) == ({pull.url}, True, None)
    assert (len(said.reviews), len(said.comments)) == (60, 60)
    states = [each.state for each in await forge.repository.checks(head)]
    assert (states.count("passed"), states.count("failed")) == (5, 50)

    owner.close_pull(1)
    assert await forge.ensure_pull_request("main", "", has_new_commits=False) is None


async def test_job_has_the_same_name_for_each_event(owner, sign_in):
    head = owner.write("notes", "one\n")
    for event in ("push", "pull_request"):
        owner.set_check(head, f"CI / test ({event})", "failure")
    assert {each.name for each in await sign_in(owner).repository.checks(head)} == {"CI / test"}


async def test_second_review_does_not_withdraw_the_first_but_a_dismissal_does(owner, sign_in):
    owner.write("notes", "one\n", "a/b")
    forge = sign_in(owner)
    await forge.ensure_pull_request("main", "", has_new_commits=True)
    for text in ("First.", "Second."):
        owner.review(1, "REQUEST_CHANGES", text)
    first, second = owner.reviews(1)
    assert first["dismissed"]
    owner.call("POST", f"pulls/1/reviews/{second['id']}/dismissals", {"message": "No."})

    said = await forge.repository.discussion(1)
    assert [each.state for each in said.reviews] == ["commented", "withdrawn"]


def rendered(owner, text):
    return owner.call("POST", "markdown", {"Text": text, "Mode": "comment"}).decode()


@pytest.mark.parametrize(
    "text",
    [
        "Shown <title>SECRET",
        "Shown <object>SECRET</object>",
        "---\nShown: a # SECRET\n---\n",
        '# Shown {title="SECRET"}',
        "Shown $ ` $ <!-- SECRET --> `",
    ],
)
def test_text_that_only_gitea_hides_is_left_out(owner, text):
    seen = visible(text, rendered(owner, text))
    assert "Shown" in seen and "SECRET" not in seen and "SECRET" in visible(text)


@pytest.mark.parametrize(
    "text",
    [
        "[[a.png]]",
        "\\[\\[a.png]]",
        "$ ` $ <img src=a.png> `",
        "$$\n```\n$$\n<img src=a.png>",
        "---\na: |\n ```\n---\n<img src=a.png>",
    ],
)
def test_account_shows_no_image_in_a_form_that_only_gitea_has(owner, text):
    assert "<img" in rendered(owner, text) and "<img" not in rendered(owner, inert(text))


async def test_merge_of_a_head_that_has_moved_is_refused(owner, sign_in):
    checked, forge = owner.write("notes", "one\n", "a/b"), sign_in(owner)
    await forge.ensure_pull_request("main", "", has_new_commits=True)
    owner.write("notes", "unchecked\n", "a/b")
    with pytest.raises(TrackerError, match=r"answered (405|409)"):
        await forge.repository.merge(1, checked, "squash")
    assert not owner.pulls()[0]["merged"]
