"""Which AgentRepository a run gets, what wins over what, and what its Agent must allow."""

import json

import pytest

from jangar.planning.git.repository import GIT_SPEC_KEY
from jangar.planning.plan import RUNNER_SPEC_KEY, Stage
from jangar.planning.workflow.steps import SNAPSHOT_KEY, plan_step
from jangar.resources.reasons import RunError
from jangar.settings.runs import RunSettings
from tests.support.manifests import agent, provider, repository, run, step, workflow
from tests.support.planning import model, planned

SHOP = "https://github.com/acme/shop.git"
OTHER = "https://github.com/acme/other.git"
TOKEN = {"secretRef": {"name": "git"}}
NAMED = {"repositoryRef": {"name": "shop"}}
ISSUE = {"provider": "github", "url": "https://github.com/acme/shop/issues/1"}
FOR_ISSUE = {"implementation": {"inline": {"text": "Mend it.", "source": ISSUE}}}
CODER = agent(defaults={"git": TOKEN})
TRUSTING = agent(security={"allowedRepositories": ["shop"]})


def refusal(*objects):
    with pytest.raises(RunError) as raised:
        planned(*objects)
    return f"{raised.value.cause.reason}: {raised.value}"


@pytest.mark.parametrize(
    ("asks", "its_agent", "chosen"),
    [
        (NAMED, CODER, "shop"),
        ({"git": {"url": "https://GitHub.com:443/Acme/sh%6Fp/"}}, CODER, "shop"),
        (FOR_ISSUE, CODER, "shop"),
        (FOR_ISSUE, TRUSTING, "shop"),
        (FOR_ISSUE, agent(), None),
        ({"git": {"url": OTHER}}, CODER, None),
        ({}, TRUSTING, None),
    ],
)
def test_run_gets_the_repository_that_it_names_or_works_in(asks, its_agent, chosen):
    shop = repository(git=TOKEN if its_agent is TRUSTING else {})
    plan = planned(run(**asks), its_agent, shop).plan
    assert plan.summary.repository == chosen
    assert bool(plan.git) == bool(chosen or "git" in asks)


def test_step_wins_over_run_over_repository_over_agent():
    own = agent(
        defaults={"git": TOKEN | {"ref": "agent", "branch": "agent", "depth": 1, "lfs": True}},
        env=[{"name": name, "value": "agent"} for name in "AB"],
    )
    shop = repository(
        git={"ref": "shop", "branch": "shop", "depth": 2},
        workload={"image": "shop", "resources": {"limits": {"cpu": "2"}}},
        env=[{"name": "B", "value": "shop"}],
    )
    limits = {"resources": {"limits": {"cpu": "1", "memory": "1Gi"}}}
    whole = workflow(step("a", git={"ref": "step"}), git={"ref": "run", "branch": "run"}, **NAMED)

    [plan] = planned(whole, own, shop, provider(workload={"image": "cli", **limits})).steps

    assert (plan.git.ref, plan.git.branch, plan.git.depth, plan.git.lfs) == ("step", "run", 2, True)
    assert plan.workload.image == "shop"
    assert plan.workload.resources.limits == {"cpu": "2", "memory": "1Gi"}
    assert json.loads(plan.files[RUNNER_SPEC_KEY])["env"] == {"A": "agent", "B": "shop"}


def test_workflow_keeps_only_its_own_repository_for_its_steps():
    whole = workflow(step("a"), git={"url": SHOP})
    plan = planned(whole, CODER, repository(setup=["make"]), repository("other", OTHER)).plan

    assert "acme/other" not in plan.files[SNAPSHOT_KEY]
    assert plan_step(model(whole), Stage(step="a"), plan, RunSettings()).plan.setup


def test_naming_another_repository_lifts_no_protection():
    asks = run(repositoryRef={"name": "other"}, git={"url": SHOP})
    other = repository("other", OTHER, protectedPaths=["!/deploy/"])
    plan = planned(asks, CODER, repository(protectedPaths=["/deploy/"]), other).plan
    assert json.loads(plan.files[GIT_SPEC_KEY])["protectedPaths"] == [["!/deploy/"], ["/deploy/"]]


def volume(kind, **source):
    return {"workload": {"volumes": [{"type": kind, "name": "v", "mountPath": "/v", **source}]}}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"git": {"secretRef": {"name": "other"}}}, "SecretNotAllowed"),
        ({"git": {"autoMerge": "squash"}}, "SecretNotAllowed"),
        ({"setup": ["make"], "setupSecrets": ["index"]}, "SecretNotAllowed"),
        (volume("secret", secretName="s"), "SecretNotAllowed"),
        (volume("pvc", claimName="c"), "ClaimNotAllowed"),
        (volume("configMap", configMapName="c"), "ConfigMapNotAllowed"),
        ({"workload": {"labels": {"a": "b"}}}, "MetadataNotAllowed"),
        ({"workload": {"image": "node"}}, "ImageNotAllowed"),
        ({"services": [{"name": "db", "image": "postgres"}]}, "ImageNotAllowed"),
    ],
)
def test_what_a_repository_names_needs_the_agents_consent(fields, reason):
    shop = repository(**fields)
    wary = agent(defaults={"git": TOKEN}, security={"allowedImages": []})
    trusting = agent(
        defaults={"git": TOKEN}, security={"allowedImages": [], "allowedRepositories": ["shop"]}
    )

    refused = refusal(run(**NAMED), wary, shop)
    assert refused.startswith(reason) and '"shop" to security.allowedRepositories' in refused
    assert planned(run(**NAMED), trusting, shop).plan.repository
    assert refusal(run(git={"url": OTHER}, **NAMED), trusting, shop).startswith(reason)


def test_consent_does_not_give_a_repositorys_secrets_to_the_agent():
    shop = repository(git=TOKEN, setup=["make"], setupSecrets=["index"])
    for name in ("git", "index"):
        assert refusal(run(secrets=[name], **NAMED), TRUSTING, shop).startswith("SecretNotAllowed")
    assert "widens" in refusal(run(git={"workflows": True}, **NAMED), TRUSTING, shop)


def test_policies_see_the_repository_and_an_approval_covers_it():
    fields = {
        "setup": ["make"],
        "setupSecrets": ["index"],
        "services": [{"name": "db", "image": "postgres"}],
    }
    plan = planned(run(**NAMED), TRUSTING, repository(git=TOKEN, **fields)).plan
    [facts] = plan.facts
    assert (facts["repositories"], facts["secrets"]) == (["shop"], ["git", "index"])
    assert "docker.io/library/postgres:latest" in facts["images"]

    changes = {"setup": ["a"], "checks": ["a"], "protectedPaths": ["a"], "instructions": "a"}
    for field, value in (changes | {"cache": {"paths": ["a"]}}).items():
        changed = repository(git=TOKEN, **fields | {field: value})
        assert planned(run(**NAMED), TRUSTING, changed).plan.hash != plan.hash


def test_run_can_reach_only_the_cache_of_its_own_image_and_volumes():
    shop = repository(setup=["make"], cache={"paths": ["deps"]})
    own = agent(
        defaults={"git": TOKEN}, security={"allowedClaims": ["*"], "allowedConfigMaps": ["*"]}
    )

    def cache(**asks):
        return planned(run(**NAMED, **asks), own, shop).plan.setup.cache

    others = [
        cache(workload={"image": "node"}),
        cache(**volume("configMap", configMapName="c")),
        cache(git={"url": OTHER}),
    ]
    assert len({each.owner for each in (cache(), *others)}) == 4
    assert cache(git={"branch": "other"}, parameters={"a": "b"}) == cache()
    assert cache().is_writable and not cache(**volume("pvc", claimName="c")).is_writable


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"url": "git@github.com:acme/shop.git"}, "cannot use SSH"),
        ({"cache": {"paths": ["deps"]}}, "cache is for setup"),
        *(
            ({"setup": ["make"], "cache": {"paths": [path]}}, "cache.paths has")
            for path in (".", "~", "../etc", "/usr/lib", ".git/hooks", "*/node_modules")
        ),
        ({"protectedPaths": ["./deploy"]}, "matches nothing"),
        ({"protectedPaths": ["a\n!b"]}, "matches nothing"),
        ({"services": [{"name": "db", "image": "a"}] * 2}, 'two services are called "db"'),
        ({"git": TOKEN, "setup": ["make"], "setupSecrets": ["git"]}, "the setup would get it"),
    ],
)
def test_repository_that_cannot_work_is_refused_with_the_cause(fields, cause):
    refused = refusal(run(**NAMED), TRUSTING, repository(**fields))
    assert refused.startswith("InvalidSpec") and cause in refused
