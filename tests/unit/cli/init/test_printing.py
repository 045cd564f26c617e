"""`jangar init --print`, which needs no cluster, and the flags that are refused."""

import pytest
import yaml
from typer.testing import CliRunner

from jangar.cli.app import build_app
from jangar.cli.init.options import AgentName
from jangar.dev.examples import examples_parent
from jangar.errors import JangarError
from tests.support import manifests
from tests.support.planning import planned

EXAMPLES = examples_parent() / "examples/agents"
SHOP = ("--agent=claude", "--repo=https://github.com/acme/shop")
SECRETS = {"ANTHROPIC_API_KEY": "the-key", "GITHUB_TOKEN": "the-token", "JANGAR_WEBHOOK_URL": None}


def init(*flags):
    arguments = ["init", "--print", *flags]
    return CliRunner().invoke(build_app(), arguments, env=SECRETS, catch_exceptions=False)


def printed(*flags):
    return {each["kind"]: each for each in yaml.safe_load_all(init(*flags).stdout)}


def test_every_example_is_offered():
    assert set(AgentName) == {each.name for each in EXAMPLES.iterdir() if each.is_dir()}


@pytest.mark.parametrize("agent", AgentName)
def test_an_issues_run_opens_a_pull_request_with_follow_ups(agent):
    objects = printed(*SHOP, f"--agent={agent}")
    example = yaml.safe_load((EXAMPLES / agent / "provider.yaml").read_text())
    assert objects["AgentProvider"]["spec"] == example["spec"]

    template = objects.pop("ImplementationSource")["spec"]["trigger"]["runTemplate"]
    issue = {"provider": "github", "url": "https://github.com/acme/shop/issues/12"}
    run = manifests.run(implementation={"inline": {"text": "Mend it.", "source": issue}})
    run["spec"] |= template
    plan = planned(run, *objects.values()).plan
    assert plan.git.secret_ref.name == "acme-shop-forge"
    assert (plan.git.pull_request.follow_up.max_rounds, plan.git.pull_request.auto_merge) == (
        3,
        None,
    )
    assert plan.workload.resources.requests.keys() == {"cpu", "memory"}


@pytest.mark.parametrize(
    ("url", "forge", "provider", "api_url", "name"),
    [
        ("https://www.github.com/Acme/My_Shop.git/", None, "github", None, "acme-my-shop"),
        ("https://acme.ghe.com/a/b", None, "github", "https://api.acme.ghe.com", "a-b"),
        ("https://example.com/a/b", "github", "github", "https://example.com/api/v3", "a-b"),
        ("https://codeberg.org/a/b", None, "gitea", "https://codeberg.org/api/v1", "a-b"),
        (
            "https://x.test:3000/git/a/b",
            "forgejo",
            "gitea",
            "https://x.test:3000/git/api/v1",
            "a-b",
        ),
        (f"https://github.com/{'a' * 62}/b", None, "github", None, "a" * 62),
    ],
)
def test_the_url_gives_the_api_and_the_names(url, forge, provider, api_url, name):
    flags = [f"--forge={forge}"] if forge else []
    source = printed("--agent=claude", f"--repo={url}", *flags)["ImplementationSource"]
    assert (source["spec"]["provider"], source["spec"].get("apiUrl")) == (provider, api_url)
    assert source["metadata"]["name"] == name


def test_secrets_are_printed_only_when_asked_for():
    said = init(*SHOP).output
    assert "the-key" not in said and "the-token" not in said
    key, forge, *_ = yaml.safe_load_all(init(*SHOP, "--show-secrets").stdout)
    assert key["stringData"] == {"api-key": "the-key"}
    assert forge["stringData"]["token"] == "the-token"
    assert len(forge["stringData"]["webhookSecret"]) == 64


@pytest.mark.parametrize("label", ["no", "a: {b}", "#1 'größe'"])
def test_a_label_stays_text(label):
    source = printed(*SHOP, f"--label={label}")["ImplementationSource"]
    assert source["spec"]["trigger"]["labels"] == [label]


def test_instructions_name_the_webhook_and_its_events():
    said = init(*SHOP, "--webhook-url=https://hooks.example.com/", "-n", "red").stderr
    path = "/api/agents/implementation-sources/webhooks/github/red/acme-shop"
    assert f"https://hooks.example.com{path}\n" in said
    events = said.partition("Events:")[2].splitlines()[0].strip()
    assert f"| Events | {events} |" in (examples_parent() / "docs/github.md").read_text()


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ((), r"--agent \(claude, .* is missing"),
        (("--agent=claude",), "--repo is missing"),
        ((*SHOP, "--repo=https://example.com/a/b"), r"--forge \(github, .* is missing"),
        ((*SHOP, "--repo=git@github.com:acme/shop.git"), "cannot use SSH"),
        ((*SHOP, "--repo=https://me:hunter2@github.com/acme/shop"), "a password"),
        ((*SHOP, "--repo=http://github.com/acme/shop"), "use https"),
        ((*SHOP, "--repo=https://github.com:99999/acme/shop"), "--repo cannot be used"),
        ((*SHOP, "--repo=https://github.com/acme/shop/tree/main"), "OWNER/REPO"),
        ((*SHOP, "--forge=gitea"), "does not run gitea"),
        ((*SHOP, "--name=Shop"), "--name takes"),
        ((*SHOP, "--namespace=a/b"), "--namespace takes"),
        ((*SHOP, "--image=a b"), "--image takes"),
        ((*SHOP, "--model="), "--model takes"),
        ((*SHOP, "--label=a\x1b[2J"), "--label takes"),
        ((*SHOP, "--webhook-url=hooks.example.com"), "--webhook-url is not like"),
        ((*SHOP, "--webhook-url=https://me:hunter2@example.com"), "--webhook-url is not like"),
        ((*SHOP, "--register-webhook"), "drop --register-webhook"),
        ((*SHOP, "--admin-token-file=token"), "only for --register-webhook"),
        ((*SHOP, "--key-file=-", "--token-file=-"), "stdin can hold only one"),
        ((*SHOP, "--show-secrets", "--key-file=absent"), "cannot read absent"),
        ((*SHOP, "--show-secrets", "--key-file=/dev/null"), "--key-file must hold"),
    ],
)
def test_bad_input_is_refused_with_its_cause(flags, error):
    with pytest.raises(JangarError, match=error) as raised:
        init(*flags)
    assert "hunter2" not in str(raised.value)
