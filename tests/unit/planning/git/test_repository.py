import pytest

from jangar.resources.reasons import Reason, RunError
from tests.support.manifests import agent, provider, run, step, work, workflow
from tests.support.planning import planned

SHOP = "https://github.com/acme/shop.git"
SECRET = {"secretRef": {"name": "git"}}
ISSUE = {
    "provider": "github",
    "externalId": "acme/shop#12",
    "url": "https://github.com/acme/shop/issues/12",
}


def owner(allowed=(), **git):
    """An Agent with a Secret of its own."""
    return agent(defaults={"git": SECRET | git}, security={"allowedSecrets": list(allowed)})


def of_issue(source, **spec):
    return run(implementation={"inline": {"text": "Fix the sum", "source": source}}, **spec)


def refusal(*objects):
    with pytest.raises(RunError) as caught:
        planned(*objects)
    return caught.value.cause


def test_issue_alone_starts_no_clone():
    assert planned(of_issue(ISSUE)).plan.git is None


@pytest.mark.parametrize(
    ("source", "git", "url", "branch", "reference"),
    [
        (ISSUE, {}, SHOP, "jangar/issue-12", "Closes #12"),
        (
            ISSUE | {"url": "https://git.example.com:8443/acme/shop/issues/12"},
            {},
            "https://git.example.com:8443/acme/shop.git",
            "jangar/issue-12",
            "Closes #12",
        ),
        (
            ISSUE,
            {"url": "https://github.com/acme/api"},
            "https://github.com/acme/api",
            "jangar/acme-shop-12",
            "Closes acme/shop#12",
        ),
        (
            {"provider": "linear", "externalId": "ENG-142"},
            {"url": SHOP},
            SHOP,
            "jangar/eng-142",
            "Closes ENG-142",
        ),
        (None, {"url": SHOP}, SHOP, "jangar/run-uid-of-r", ""),
    ],
)
def test_defaults_come_from_the_agent_and_the_issue(source, git, url, branch, reference):
    plan = planned(of_issue(source), owner(**git)).plan.git
    assert (plan.url, plan.branch, plan.pull_request.reference) == (url, branch, reference)
    assert plan.pull_request.title == "Fix the sum"


def test_run_wins_over_its_agent_field_by_field():
    defaults = owner(url=SHOP, ref="develop", pullRequest=True)
    plan = planned(run(git={"branch": "mine", "pullRequest": False}), defaults).plan.git
    assert (plan.ref, plan.branch, plan.pull_request) == ("develop", "mine", None)


def test_unknown_server_gets_a_branch_and_no_pull_request():
    plan = planned(run(), owner(url="https://git.example.com/group/team/shop.git")).plan.git
    assert plan.pushes
    assert plan.pull_request is None


@pytest.mark.parametrize(
    "url",
    [
        *("git@github.com:acme/shop.git", "ssh://github.com/acme/shop", "file:///etc", "/srv/git"),
        *("ext::sh -c id", "--upload-pack=id", "https://me:hunter2@github.com/acme/shop"),
        *(f"{SHOP}?token=hunter2", f"{SHOP}\n", "https://github.com/acme/../shop"),
        *("https://github.com", "https://github.com\\@example.com/acme/shop"),
    ],
)
def test_address_that_is_not_plain_http_is_refused_and_not_repeated(url):
    reason, message = refusal(run(git={"url": url, "push": False}))
    assert reason is Reason.INVALID_SPEC
    assert "git.url is not like" in message
    assert "hunter2" not in message


@pytest.mark.parametrize(
    "name",
    ["-f", "+main", "a:main", "a b", "a..b", "a/", "a.lock", ".a", "*", "a\n", "HEAD", "refs/x"],
)
def test_bad_branch_name_is_refused(name):
    assert "git.branch is" in refusal(run(git={"branch": name}), owner(url=SHOP)).message


@pytest.mark.parametrize(
    ("spec", "advice"),
    [
        ({"git": {}}, "set git.url"),
        ({"git": {"url": SHOP}}, "set git.secretRef, or git.push to false"),
        (
            {
                "git": {"url": SHOP},
                "runtime": {"type": "temporal", "config": {"taskQueue": "a", "workflowType": "b"}},
            },
            "needs the job or the workflow runtime",
        ),
        (
            {
                "git": {"url": SHOP, "push": False},
                "workload": {
                    "volumes": [
                        {
                            "type": "emptyDir",
                            "name": "work",
                            "mountPath": "/workspace",
                            "readOnly": True,
                        }
                    ]
                },
            },
            "is read-only",
        ),
    ],
)
def test_what_cannot_work_says_how_to_mend_it(spec, advice):
    reason, message = refusal(run(**spec))
    assert reason is Reason.INVALID_SPEC
    assert advice in message


@pytest.mark.parametrize(
    "git",
    [
        {"secretRef": {"name": "other"}},
        {"secretRef": {"name": "git", "key": "admin"}},
        {"url": "https://github.com/acme/payroll.git"},
    ],
)
def test_secret_or_repository_of_the_runs_own_choice_needs_an_entry(git):
    assert refusal(run(git=git), owner(url=SHOP)).reason is Reason.SECRET_NOT_ALLOWED
    assert planned(run(git=git), owner(["git", "other"], url=SHOP)).plan.git


@pytest.mark.parametrize(
    ("spec", "secret_env"),
    [
        ({"secrets": ["git"]}, []),
        (
            {
                "workload": {
                    "volumes": [
                        {"type": "secret", "name": "s", "mountPath": "/s", "secretName": "git"}
                    ]
                }
            },
            [],
        ),
        ({}, [{"name": "A", "secretName": "git", "key": "token", "optional": True}]),
        ({}, [{"name": "A", "secretName": "git", "key": "githubAppPrivateKey"}]),
    ],
)
def test_credential_cannot_be_given_to_the_agent_too(spec, secret_env):
    cause = refusal(run(**spec), owner(["*"], url=SHOP), provider(secretEnv=secret_env))
    assert "the agent would get it too" in cause.message


def test_another_key_of_the_secret_may_go_to_the_agent():
    model_key = provider(secretEnv=[{"name": "A", "secretName": "git", "key": "model"}])
    assert planned(run(), owner(url=SHOP), model_key).plan.git


def test_steps_share_the_branch_and_title_of_the_runs_work():
    flow = workflow(
        step("code", "Write it", git={"pullRequest": False}),
        step("review", "Read it", git={"push": False}),
        step("polish", "Polish it"),
        implementationSpecRef={"name": "work"},
    )
    steps = planned(flow, owner(), work(text="Fix the sum", source=ISSUE)).steps
    assert {each.git.branch for each in steps} == {"jangar/issue-12"}
    assert [each.git.pushes for each in steps] == [True, False, True]
    assert steps[0].git.pull_request is None
    assert steps[2].git.pull_request.title == "Fix the sum"
