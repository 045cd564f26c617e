"""Random git operations, by seed. JANGAR_TEST_SEEDS sets how many seeds are tried."""

import os
import random

import pytest

pytestmark = pytest.mark.long

SEEDS = range(int(os.environ.get("JANGAR_TEST_SEEDS", 16)))
PATHS = ("README.md", "a", "b", "dir/c", "dir", "debug.log", "'sp ace'", "run.bat")
#: Each may fail, as an agent's own commands do. The number is its weight.
OPERATIONS = {
    "mkdir -p $(dirname {path}); echo {n} >> {path}": 10,
    "rm -rf {path}; echo {n} > {path}": 3,
    "rm -rf {path}": 2,
    "ln -sfn b {path}": 1,
    "chmod +x {path}": 1,
    "git mv {path} moved{n}": 1,
    "git add {path}": 2,
    "git add -f {path}": 1,
    "git add -N {path}": 1,
    "git rm -r --cached {path}": 1,
    "git add -A; git commit -m {n}": 8,
    "git commit --amend -m {n}": 1,
    "echo {path} >> .gitignore": 1,
    "mkdir -p .git/info; echo {path} >> .git/info/exclude": 1,
    "git switch -c side{n}": 1,
    "git switch work": 2,
    "git switch --detach HEAD~": 1,
    "git merge --no-edit origin/main": 2,
    "git merge --no-edit -X ours origin/main": 2,
    "git merge --no-edit -": 1,
    "git rebase origin/main": 1,
    "git rebase --abort": 1,
    "git revert --no-edit HEAD": 1,
    "git reset --hard HEAD~": 1,
    "git reset --soft HEAD~": 1,
    "git stash -u": 1,
    "git stash pop": 2,
    "git gc --prune=now": 1,
}
#: What `git add --all` makes of the workspace, without changing the agent's index.
TREE = """
    cp -p .git/index "$ROOT/index"; export GIT_INDEX_FILE="$ROOT/index"
    git add -A; git rm -qf --cached --ignore-unmatch agent.log; git write-tree; unset GIT_INDEX_FILE
"""
STATE = f"""{TREE}
    git rev-parse HEAD; git for-each-ref refs/heads/work 'refs/heads/side*'
    git stash list --format='%H %gs'
    git ls-files --unmerged; git diff --cached --raw --ita-invisible-in-index
    git symbolic-ref -q HEAD || true; ls .git | grep -E '^(MERGE_HEAD|REVERT_HEAD|rebase-)' || true
"""


def random_script(rng):
    chosen = rng.choices(list(OPERATIONS), list(OPERATIONS.values()), k=rng.randint(3, 25))
    lines = (each.format(path=rng.choice(PATHS), n=n) for n, each in enumerate(chosen))
    return "\n".join(f"({line}) >/dev/null 2>&1 || true" for line in lines)


@pytest.mark.parametrize("seed", SEEDS)
def test_push_has_the_agents_tree_or_fails_and_a_checkpoint_has_all_of_its_work(
    attempt, shop, seed
):
    rng = random.Random(seed)
    shop.commit("echo '*.log' >.gitignore; echo '*.bat eol=crlf' >.gitattributes; echo a > a")
    if rng.random() < 0.5:
        shop.commit("echo branch >> a", branch="work")
        shop.commit("echo main >> a; echo main > of-main")
    git = {"commits": rng.choice(["squash", "keep"]), "depth": rng.choice([None, None, 2])}
    before = shop.git("for-each-ref")
    old_tip = shop.tip("work" if "work" in shop.branches() else "main")

    run = attempt(git).clone().agent(random_script(rng), inputFiles=[])
    tree, state = run.shell(TREE), run.shell(STATE)
    has_merged = run.shell("git merge-base --is-ancestor origin/main HEAD && echo yes || true")

    resumed = attempt(git).resuming(run, isRequired=bool(run.result.checkpoint))
    if run.result.checkpoint:
        assert run.result.checkpoint.error is None
        assert resumed.clone().agent("true", inputFiles=[]).shell(STATE) == state
    pusher = resumed if run.result.checkpoint and rng.random() < 0.5 else run
    process = pusher.start("push")
    log, _ = process.communicate()
    if process.returncode:
        assert "the agent left" in log and run.result.checkpoint.taken_at
        assert shop.git("for-each-ref") == before
    else:
        branch = "work" if "work" in shop.branches() else "main"
        assert shop.git("rev-parse", f"{branch}^{{tree}}") == tree
        for ancestor in (old_tip, "main") if has_merged else (old_tip,):
            shop.git("merge-base", "--is-ancestor", ancestor, branch)
