"""The push refuses protected paths, and the values of the run's Secrets."""

import base64

import pytest

from jangar.comms.contracts.git import SECRET_PREFIX, SECRETS_FOLDER_VARIABLE

KEY = "sk-ant-api03-0123456789abcdef"
PEM_LINE = "MIIEvQIBADANBgkqhkiG9w0BAQEFAASCBKcwggSjAgEAAoIBAQC7"
MOUNTED = {
    "tls.key": f"-----BEGIN PRIVATE KEY-----\n{PEM_LINE}\n-----END PRIVATE KEY-----\n",
    "url": "postgres://shop:hunter2hunter2@db/shop",
    "kubeconfig": f"apiVersion: v1\nkind: Config\n{'*' * 40}\n",
    "user": "postgres",
    "debug": "true",
}
PROTECTED = ["/deploy/", "*.lock", "!docs/*.lock"]


@pytest.fixture
def guarded(attempt, shop, tmp_path):
    shop.commit("mkdir deploy docs; seq 9 > deploy/app.yaml; echo uses postgres > docs/db.md")
    (folder := tmp_path / "secrets/one").mkdir(parents=True)
    for name, value in MOUNTED.items():
        (folder / name).write_text(value)
    env = {f"{SECRET_PREFIX}0": KEY, SECRETS_FOLDER_VARIABLE: str(folder.parent)}
    env["NATS_URL"] = "nats://agent:the-nats-password@nats:4222"

    def guarded(work, **git):
        return attempt(git, repository={"protectedPaths": PROTECTED}, **env).clone().agent(work)

    return guarded


@pytest.mark.parametrize(
    ("work", "place"),
    [
        (f"echo KEY={KEY} > debug.env", '"debug.env"'),
        (f"head -c 3000000 /dev/zero > core; echo {KEY} >> core", '"core"'),
        (f"echo {base64.b64encode(f'me:{KEY}'.encode()).decode()} > basic", '"basic"'),
        (f"echo '  {PEM_LINE}' > docs/key.yaml", '"docs/key.yaml"'),
        ("echo password: hunter2hunter2 > db.yaml", '"db.yaml"'),
        ("echo the-nats-password > bus", '"bus"'),
        (f"touch docs/{KEY}", 'the name of a file in "docs"'),
    ],
)
def test_value_of_a_secret_is_not_pushed(guarded, shop, work, place):
    assert guarded(work).failure("push") == (
        f"the value of one of the run's Secrets is in {place}, so nothing was pushed"
    )
    assert shop.branches() == ["main"]


def test_words_that_a_secret_only_shares_with_other_files_are_pushed(guarded):
    text = f"apiVersion: v1\nkind: Config\npostgres true -----BEGIN PRIVATE KEY-----\n{'*' * 60}"
    assert guarded(f"echo '{text}' > docs/new.md").push().changed


@pytest.mark.parametrize(
    ("work", "named"),
    [
        (f"echo {KEY} > a; git add a; git commit -qm A; git rm -q a", '"a"'),
        (f"git commit -q --allow-empty -m {KEY}", "the message of commit"),
        ("touch a.lock; git add .; git commit -qm A; git rm -q a.lock", '"a.lock"'),
    ],
)
def test_earlier_commit_counts_only_where_it_is_pushed(guarded, shop, work, named):
    assert named in guarded(f"{work}; touch new", commits="keep").failure("push")
    assert guarded(f"{work}; touch new").push().changed


@pytest.mark.parametrize(
    ("work", "path"),
    [
        ("echo 10 >> deploy/app.yaml", "deploy/app.yaml"),
        ("git mv deploy moved", "deploy/app.yaml"),
        ("chmod +x deploy/app.yaml", "deploy/app.yaml"),
        ("mkdir -p a/b; touch 'a/b/ü :(x).lock'; echo '!*.lock' > .gitignore", "a/b/ü :(x).lock"),
    ],
)
def test_change_of_a_protected_path_is_not_pushed(guarded, shop, work, path):
    assert guarded(work).failure("push") == (
        f'the agent changed "{path}", which protectedPaths forbids, so nothing was pushed'
    )
    assert shop.branches() == ["main"]


def test_paths_that_no_pattern_matches_are_pushed(guarded):
    assert guarded("mkdir docs/deploy; touch docs/deploy/a docs/a.lock deploy.md").push().changed


@pytest.mark.parametrize("commits", ["squash", "keep"])
def test_merge_may_bring_a_protected_change_but_not_undo_it(guarded, shop, commits):
    shop.commit("touch earlier", branch="work")
    shop.commit("echo 10 >> deploy/app.yaml")
    undone = guarded("git merge -q -s ours --no-edit origin/main", commits=commits)
    assert "deploy/app.yaml" in undone.failure("push")

    guarded("git merge -q --no-edit origin/main; touch new", commits=commits).push()
    assert shop.files("work")["deploy/app.yaml"].endswith("10\n")


def test_unfinished_work_is_guarded_too(attempt, shop):
    run = attempt({"onFailure": "push"}, **{f"{SECRET_PREFIX}0": KEY}).clone()
    run.start_agent(f"echo {KEY} > debug.env; exit 1").wait(container_code=0)
    assert "could not be pushed: the value of one" in run.failure("push")
    assert shop.branches() == ["main"]
