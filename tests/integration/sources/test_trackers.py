"""The clients of GitHub and Linear, over real HTTP to their doubles."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

import pytest
from aiohttp import web
from yarl import URL

from jangar import outbound
from jangar.errors import Unavailable
from jangar.resources.issues.issue import Comment, Request
from jangar.sources.client import RateLimited, TrackerClient, TrackerError
from jangar.sources.credentials import BadCredentials, Token
from jangar.sources.github.api import GitHub
from jangar.sources.github.credentials import credentials_in
from jangar.sources.github.issues import GitHubIssues
from jangar.sources.github.redelivery import hooks_of, missed_by, redeliver_missed
from jangar.sources.github.repository import GitHubRepository
from jangar.sources.linear.issues import LinearIssues
from jangar.sources.pull_requests.model import Check
from tests.support import deliveries
from tests.support import linear as linear_double
from tests.support.github import TOKEN, GitHubDouble, app_secret, failure
from tests.support.issues import OneIssue

SHOP = ("acme/shop", 12)


@pytest.fixture
async def caller():
    async with outbound.guarded_session() as session:
        yield TrackerClient(session, ["127.0.0.1"])


@pytest.fixture
def api(caller, github):
    return GitHub(caller, Token(TOKEN), github.api_url)


@pytest.fixture
def spec():
    spec = OneIssue().take(deliveries.github("opened")).spec
    spec.metadata.uid = "the-uid"
    return spec


@pytest.fixture
def linear():
    with linear_double.LinearDouble() as double:
        yield double


async def get_shop(api):
    return await api.call("GET", "/repos/acme/shop", repository="acme/shop")


async def test_app_token_is_for_one_repository_and_is_renewed_before_it_expires(caller, github):
    api = GitHub(caller, credentials_in(app_secret()), github.api_url)
    github.token_lifetime = timedelta(minutes=4)
    await get_shop(api)
    github.token_lifetime = timedelta(hours=1)
    await get_shop(api)
    await get_shop(api)
    await api.call("GET", "/repos/acme/cart", repository="acme/cart")
    assert [each.repositories for each in github.grants.values()] == [["shop"], ["shop"], ["cart"]]


async def test_revoked_app_token_is_not_used_again(caller, github):
    api = GitHub(caller, credentials_in(app_secret()), github.api_url)
    await get_shop(api)
    github.grants.clear()
    with pytest.raises(TrackerError, match="Bad credentials"):
        await get_shop(api)
    assert await get_shop(api)


@pytest.mark.parametrize(
    ("secret", "cause"),
    [
        ({}, 'no key "token"'),
        ({"token": "two\nlines"}, "on one line"),
        ({"githubAppPrivateKey": "x"}, "githubAppID"),
        ({"githubAppID": "1", "githubAppPrivateKey": "x"}, "no RSA private key"),
    ],
)
def test_unusable_secret_says_what_it_lacks(secret, cause):
    with pytest.raises(BadCredentials, match=cause):
        credentials_in(secret)


async def test_token_goes_to_no_host_that_is_not_allowed(caller, github):
    api = GitHub(TrackerClient(caller.session, ["ghe.example"]), Token(TOKEN), github.api_url)
    with pytest.raises(TrackerError, match="JANGAR_SOURCE_HOSTS"):
        await get_shop(api)
    assert github.calls == []


async def test_calls_pass_through_the_outbound_guard(api, github, monkeypatch):
    def refuse(address):
        raise outbound.AddressRefused(f"{address} is refused")

    monkeypatch.setattr(outbound, "check_address", refuse)
    with pytest.raises(TrackerError, match=r"127\.0\.0\.1 is refused"):
        await get_shop(api)
    assert github.calls == []


@pytest.mark.parametrize(
    ("status", "header", "form"), [(307, "Location", "{}"), (200, "Link", '<{}>; rel="next"')]
)
async def test_token_follows_no_redirect_or_link_to_another_server(
    api, github, status, header, form
):
    with GitHubDouble() as other:
        headers = {header: form.format(f"{other.api_url}/repos/acme/shop/pulls")}
        github.refuse = lambda _: web.json_response([], status=status, headers=headers)
        with pytest.raises(TrackerError, match="another server"):
            [each async for each in api.pages("/repos/acme/shop/pulls")]
        assert other.calls == []


async def test_token_that_a_refusal_quotes_is_masked(api, github, caller, linear, spec):
    github.refuse = lambda call: failure(400, f"{'x' * 280} {call.authorization}")
    linear.refuse = lambda call: linear_double.failure("BAD", f"{call.authorization} is wrong")
    issues = LinearIssues(caller, Token(linear_double.API_KEY), linear.api_url)
    with pytest.raises(TrackerError, match=r"x Bearer \*\*\*$"):
        await get_shop(api)
    with pytest.raises(TrackerError, match=r": \*\*\* is wrong$"):
        await issues.put_comment(spec, "hello")


async def test_write_follows_a_renamed_repository(api, github, spec):
    def redirect(call):
        if "/shop/" in call.path:
            moved = {"Location": call.path.replace("/shop/", "/store/")}
            return web.Response(status=301 if call.method == "GET" else 307, headers=moved)
        return None

    github.refuse = redirect
    await GitHubIssues(api).put_comment(spec, "hello")
    assert len(github.comments["acme/store", 12]) == 1


@pytest.mark.parametrize(
    ("answer", "seconds"),
    [
        (lambda: failure(403, "x", retry_after=90, x_ratelimit_remaining=0), 90),
        (lambda: failure(403, "x", x_ratelimit_remaining=0, x_ratelimit_reset=in_(600)), 600),
        (lambda: failure(429, "x", x_ratelimit_remaining=9, x_ratelimit_reset=in_(600)), 60),
        (lambda: failure(403, "You have exceeded a secondary rate limit"), 60),
        (lambda: failure(200, "the last", x_ratelimit_remaining=0, x_ratelimit_reset=in_(99)), 99),
    ],
)
async def test_no_call_is_made_until_githubs_rate_limit_has_passed(api, github, answer, seconds):
    github.refuse = lambda _: answer()
    *_, last = await asyncio.gather(*(get_shop(api) for _ in range(5)), return_exceptions=True)
    assert isinstance(last, RateLimited)
    [call] = github.calls
    assert last.until.timestamp() - call.at == pytest.approx(seconds, abs=5)


def in_(seconds):
    return int(time.time() + seconds)


@pytest.mark.parametrize(
    ("status", "is_outage"), [(401, False), (404, False), (429, True), (500, True), (503, True)]
)
async def test_only_an_outage_is_unavailable(api, github, caller, linear, spec, status, is_outage):
    github.refuse = lambda _: failure(status, "no")
    linear.refuse = lambda _: linear_double.failure("BAD", "no", status)
    issues = LinearIssues(caller, Token(linear_double.API_KEY), linear.api_url)
    for call in (lambda: get_shop(api), lambda: issues.put_comment(spec, "hello")):
        with pytest.raises(TrackerError) as caught:
            await call()
        assert (isinstance(caught.value, Unavailable), caught.value.status) == (is_outage, status)


async def test_tracker_that_is_down_is_unavailable(caller):
    with GitHubDouble() as stopped:
        api = GitHub(caller, Token(TOKEN), stopped.api_url)
    with pytest.raises(Unavailable, match="cannot reach"):
        await get_shop(api)


async def test_missing_right_is_no_rate_limit(api, github):
    github.refuse = lambda _: failure(403, "Resource not accessible", x_ratelimit_remaining=9)
    with pytest.raises(TrackerError, match=r"403.*not accessible"):
        await get_shop(api)
    github.refuse = lambda _: None
    assert await get_shop(api)


@pytest.mark.parametrize(
    ("role", "may_label", "may_comment"),
    [("read", False, False), ("triage", True, False), ("write", True, True), ("admin", True, True)],
)
async def test_rights_follow_the_role(api, github, spec, role, may_label, may_comment):
    github.roles["ann"] = role
    for kind, wanted in (("label", may_label), ("comment", may_comment)):
        request = Request(id="r", kind=kind, at=deliveries.START, by="ann")
        assert await GitHubIssues(api).is_allowed(spec, request) == wanted


async def test_unknown_user_is_refused_but_an_unseen_repository_is_a_failure(api, github, spec):
    request = Request(id="r", kind="comment", at=deliveries.START, by="ann")
    github.refuse = lambda call: failure(404, "Not Found") if "ann" in call.path else None
    assert not await GitHubIssues(api).is_allowed(spec, request)
    github.refuse = lambda _: failure(404, "Not Found")
    with pytest.raises(TrackerError):
        await GitHubIssues(api).is_allowed(spec, request)


async def test_github_comment_whose_answer_was_lost_is_found_on_a_later_page(api, github, spec):
    github.comments[SHOP] += [{"id": id, "body": "<!-- jangar other -->"} for id in range(150)]
    github.after = lambda call: failure(502, "lost") if call.method == "POST" else None
    with pytest.raises(TrackerError):
        await GitHubIssues(api).put_comment(spec, "first")
    id = await GitHubIssues(api).put_comment(spec, "second")
    assert github.comments[SHOP][150:] == [
        {"id": int(id), "body": "<!-- jangar the-uid -->\nsecond"}
    ]


async def test_deleted_github_comment_is_posted_anew(api, github, spec):
    spec.status.comment = Comment(id="1", digest="")
    id = await GitHubIssues(api).put_comment(spec, "again")
    assert [each["id"] for each in github.comments[SHOP]] == [int(id)]


@pytest.mark.parametrize("token", [linear_double.API_KEY, linear_double.OAUTH_TOKEN])
async def test_linear_comment_stays_one_through_a_lost_answer_and_a_deletion(
    caller, linear, spec, token
):
    issues = LinearIssues(caller, Token(token), linear.api_url)
    linear.after = lambda _: web.Response(status=502)
    with pytest.raises(TrackerError):
        await issues.put_comment(spec, "first")
    linear.after = lambda _: None
    spec.status.comment = Comment(id=await issues.put_comment(spec, "second"), digest="")
    assert [each["body"] for each in linear.comments.values()] == ["second"]

    linear.comments.clear()
    assert await issues.put_comment(spec, "third") != spec.status.comment.id
    assert [each["body"] for each in linear.comments.values()] == ["third"]


async def lose_the_answer(linear, call):
    """The comment is created, and its caller sees an outage."""
    linear.after = lambda it: web.Response(status=502) if "Create" in it.body["query"] else None
    with pytest.raises(Unavailable):
        await call
    linear.after = lambda _: None


async def test_linear_key_that_cannot_edit_posts_each_report_once(caller, linear, spec):
    linear.scopes = {"comments:create"}
    issues = LinearIssues(caller, Token(linear_double.API_KEY), linear.api_url)

    await lose_the_answer(linear, issues.put_comment(spec, "queued"))
    for text in ("running", "failed", "running"):
        spec.status.comment = Comment(id=await issues.put_comment(spec, text), digest="")
    await lose_the_answer(linear, issues.put_comment(spec, "succeeded"))
    spec.status.comment = Comment(id=await issues.put_comment(spec, "succeeded"), digest="")
    linear.scopes = {"write"}
    await issues.put_comment(spec, "succeeded, and merged")

    said = [each["body"] for each in linear.comments.values()]
    assert said == ["queued", "running", "failed", "running", "succeeded, and merged"]


async def test_linear_key_that_cannot_edit_posts_a_question_once(caller, linear, spec):
    linear.scopes = {"comments:create"}
    issues = LinearIssues(caller, Token(linear_double.API_KEY), linear.api_url)

    await lose_the_answer(linear, issues.add_comment(spec, "question", "Which one?"))
    await issues.add_comment(spec, "question", "Which one?")

    assert [each["body"] for each in linear.comments.values()] == ["Which one?"]


async def test_linear_key_that_cannot_comment_is_told_what_it_lacks(caller, linear, spec):
    linear.scopes = {"read"}
    issues = LinearIssues(caller, Token(linear_double.API_KEY), linear.api_url)
    with pytest.raises(TrackerError, match="`comments:create` required: give the key Read and W"):
        await issues.put_comment(spec, "hello")


async def test_no_call_is_made_until_linears_rate_limit_has_passed(caller, linear, spec):
    issues = LinearIssues(caller, Token(linear_double.API_KEY), linear.api_url)
    linear.refuse = lambda _: linear_double.rate_limit(600)
    for _ in range(2):
        with pytest.raises(RateLimited) as caught:
            await issues.put_comment(spec, "hello")
    [call] = linear.calls
    assert caught.value.until.timestamp() - call.at == pytest.approx(600, abs=5)


async def test_missed_deliveries_are_those_of_three_days_that_never_arrived(caller, github):
    now = datetime.now(UTC)
    attempts = [
        ("arrived-later", 200, "issues", 1),
        ("twice", 503, "issue_comment", 2),
        ("arrived-later", 503, "issues", 3),
        ("of-no-interest", 503, "push", 4),
        ("twice", 503, "issue_comment", 5),
        ("no-answer", 0, "issues", 6),
        ("too-old", 503, "issues", 73),
    ]
    github.deliveries["/app/hook"] = [
        {"id": hours, "guid": guid, "status_code": code, "event": event}
        | {"delivered_at": (now - timedelta(hours=hours)).isoformat()}
        for guid, code, event, hours in attempts
    ]
    api = GitHub(caller, credentials_in(app_secret()), github.api_url)
    [hook] = await hooks_of(api, OneIssue().source)
    assert [each.guid for each in await missed_by(api, hook, now)] == ["no-answer", "twice"]


@pytest.mark.parametrize(("status", "tried"), [(422, ["1", "2", "3"]), (403, ["1"])])
async def test_refused_redelivery_stops_the_rest_only_for_want_of_the_right(
    api, github, status, tried
):
    hook, now = "/repos/acme/shop/hooks/7", datetime.now(UTC)
    github.deliveries[hook] = [
        {"id": id, "guid": str(id), "event": "issues", "delivered_at": now.isoformat()}
        for id in (3, 2, 1)
    ]
    github.refuse = lambda call: failure(status, "no") if "/1/" in call.path else None
    await redeliver_missed(api, hook, now, set())
    assert [call.path.split("/")[-2] for call in github.calls if call.method == "POST"] == tried


async def test_hook_that_delivered_before_needs_no_right_to_list_and_may_be_gone(api, github):
    source = OneIssue(scope={"repository": "acme/shop"}).source
    source.status.hooks = {"/orgs/acme/hooks/7": deliveries.START}
    github.refuse = lambda _: failure(404, "Not Found")
    assert await hooks_of(api, source) == ["/orgs/acme/hooks/7"]
    assert await missed_by(api, "/orgs/acme/hooks/7", deliveries.START) == []


async def test_hook_is_known_by_its_address(api, github):
    ends = ["github/default/issues", "github/default/other", "github"]
    github.hooks["/orgs/acme/hooks"] = [
        {"id": id, "config": {"url": f"https://jangar.example{deliveries.PATH}/{end}"}}
        for id, end in enumerate(ends)
    ]
    found = await hooks_of(api, OneIssue(scope={"organization": "acme"}).source)
    assert found == ["/orgs/acme/hooks/0", "/orgs/acme/hooks/2"]


async def test_app_asks_again_for_the_deliveries_of_repositories_and_organizations(caller, github):
    source, now = OneIssue().source, datetime.now(UTC)
    source.status.hooks = dict.fromkeys(("/repos/acme/shop/hooks/7", "/orgs/acme/hooks/8"), now)
    failed = {"id": 1, "event": "pull_request_review", "delivered_at": now.isoformat()}
    for hook in source.status.hooks:
        github.deliveries[hook] = [
            failed | {"guid": hook},
            *[failed | {"guid": "bad", "status_code": 400}] * 5,
        ]

    api = GitHub(caller, credentials_in(app_secret()), github.api_url)
    await GitHubIssues(api).request_redelivery(source, asked := set())

    assert asked == set(source.status.hooks)
    assert [(each.repositories, each.permissions) for each in github.grants.values()] == [
        (["shop"], None),
        (None, {"organization_hooks": "write"}),
    ]


async def test_linear_gives_the_comments_of_its_users_and_posts_a_question_once(
    caller, linear, spec
):
    said = {"id": "1", "body": "Keep it short.", "createdAt": deliveries.moment(0)}
    user = {"user": {"name": "A member"}}
    linear.discussion = [said, said | user, said | user | {"botActor": {"id": "slack"}}]
    issues = LinearIssues(caller, Token(linear_double.API_KEY), linear.api_url)
    assert [each.author for each in await issues.trusted_comments(spec, ())] == ["A member"]

    for key in ("first", "first", "second"):
        await issues.add_comment(spec, key, "Which one?")
    assert len(linear.comments) == 2


@pytest.mark.parametrize(
    ("path", "gets_the_token"),
    [(f"/user-attachments/assets/{'a' * 36}", True), ("/api/v3/repos/acme/secrets", False)],
)
async def test_token_goes_with_an_image_only_to_an_attachment(
    api, github, spec, path, gets_the_token
):
    github.refuse = lambda _: web.Response(body=b"image")
    assert await GitHubIssues(api).download(spec, URL(github.url + path), 3) == b"ima"
    assert [TOKEN in call.authorization for call in github.calls] == [gets_the_token]


async def test_download_follows_no_redirect_to_a_host_that_is_not_allowed(api, github, spec):
    with GitHubDouble() as other:
        elsewhere = {"Location": other.url.replace("127.0.0.1", "localhost")}
        github.refuse = lambda _: web.Response(status=302, headers=elsewhere)
        with pytest.raises(TrackerError, match="JANGAR_DOWNLOAD_HOSTS"):
            await GitHubIssues(api).download(spec, URL(github.url), 9)
        assert other.calls == []


@pytest.mark.parametrize("may_read_actions", [True, False])
async def test_token_that_may_not_read_check_runs_reads_the_jobs_of_actions(
    api, github, may_read_actions
):
    answers = {
        "statuses": [{"id": 1, "context": "lint", "state": "success"}],
        "runs": {"workflow_runs": [{"id": 7}]},
        "jobs": {"jobs": [{"id": 8, "name": "test", "conclusion": "failure"}]},
    }

    def answer(call):
        body = answers.get(call.path.rpartition("/")[2])
        is_allowed = body and (may_read_actions or "actions" not in call.path)
        return web.json_response(body) if is_allowed else failure(403, "Resource not accessible")

    github.refuse = answer
    found = await GitHubRepository(api, "acme/shop").checks("a" * 40)
    wanted = [Check("lint", "passed"), Check("test", "failed", job=8)]
    assert found == (wanted if may_read_actions else None)


async def test_unchanged_list_is_not_sent_again_and_a_growing_one_is_read_whole(api, github):
    lengths = []
    for added in (5, 0, 95, 1, 0):
        github.comments[SHOP] += [{"id": 1}] * added
        lengths.append(
            len([each async for each in api.pages("/repos/acme/shop/issues/12/comments")])
        )
    assert (lengths, github.unmodified) == ([5, 5, 100, 101, 101], 2)
