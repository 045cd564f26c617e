import asyncio
import re

import pytest
from aiohttp import web

from jangar.comms.contracts.git import Push
from tests.support.attempts import Attempt
from tests.support.loopback import LoopbackServer


@pytest.fixture(autouse=True, params=[True, False], ids=["handoff", "files alone"])
def has_handoff(request, monkeypatch):
    """A runner of the first release hands nothing over, and the push then reads the files."""
    if not request.param:
        monkeypatch.setattr(Attempt, "agent", Attempt.shell)
    return request.param


def test_every_kind_of_change_is_one_commit(attempt, shop):
    shop.commit("""
        mkdir folder; touch gone to-folder folder/file tool kept.log
        echo '*.log' > .gitignore; git add -f kept.log
    """)
    run = attempt().clone()
    run.agent("""
        echo committed > README.md; git commit -qam "By the agent"
        rm -r gone to-folder folder; mkdir to-folder; echo a > to-folder/file; echo b > folder
        chmod +x tool; ln -s README.md link; echo c > kept.log; touch ignored.log
        echo d > '-ü "odd" *name'; echo e > "$(printf 'two\\nlines')"; echo f > ':(top)magic'
    """)
    assert run.push() == Push(True, shop.tip("work"), "main")
    assert shop.files("work") == {
        **{".gitignore": "*.log\n", "README.md": "committed\n", "tool": "", "link": "README.md"},
        **{"to-folder/file": "a\n", "folder": "b\n", "kept.log": "c\n"},
        **{'-ü "odd" *name': "d\n", "two\nlines": "e\n", ":(top)magic": "f\n"},
    }
    assert shop.git("ls-tree", "work", "tool").startswith("100755")
    assert shop.git("log", "--format=%an|%B", "main..work") == (
        "worker|Fix the sum\n\nAgent-Run: default/run"
    )


def test_no_change_pushes_nothing(attempt, shop, git_server):
    shop.commit(r"""
        printf 'a\r\n' > old.txt; git add old.txt; git commit -qm CRLF
        echo '* text=auto' > .gitattributes; echo '*.bat eol=crlf' >> .gitattributes; echo a > b.bat
    """)
    run = attempt().clone()
    run.agent("touch README.md b.bat; mkdir empty; mkfifo pipe")
    assert run.push() == Push(False, None, "main")
    assert git_server.git_calls("receive-pack") == []


def test_no_change_to_a_branch_reports_its_tip(attempt, shop):
    tip = shop.commit("touch earlier", branch="work")
    assert attempt().clone().push() == Push(False, tip, "main")


def test_files_of_the_runner_are_not_committed(attempt, shop):
    shop.commit("echo theirs > AGENTS.md; echo old > report.md")
    provider = {
        "inputFiles": [{"path": p, "content": ""} for p in ("./task.sh", "/workspace/AGENTS.md")],
        "outputArtifacts": [{"name": n, "path": f"/workspace/{n}.md"} for n in ("plan", "report")],
    }
    run = attempt(provider=provider).clone()
    run.agent("for file in task.sh AGENTS.md agent.log plan.md report.md; do echo new >$file; done")
    run.push()
    assert shop.files("work") == shop.files("main") | {"report.md": "new\n"}


def test_commit_that_came_meanwhile_is_kept(attempt, shop):
    shop.commit("seq 20 > numbers")
    run = attempt().clone()
    run.agent("echo 21 >> numbers")
    shop.commit("sed -i s/^1$/one/ numbers", branch="work")
    assert run.push().commit == shop.tip("work")
    assert shop.subjects("work")[:2] == ["Fix the sum", "A person's commit"]
    assert shop.files("work")["numbers"].split()[::20] == ["one", "21"]


def test_commit_that_was_taken_back_meanwhile_stays_away(attempt, shop):
    shop.commit("touch mistake", branch="work")
    run = attempt().clone()
    run.agent("touch new")
    shop.git("branch", "--force", "work", "main")
    run.push()
    assert sorted(shop.files("work")) == ["README.md", "new"]


def test_branch_that_was_deleted_meanwhile_is_made_again(attempt, shop):
    shop.commit("touch earlier", branch="work")
    run = attempt().clone()
    run.agent("touch new")
    shop.git("branch", "--delete", "--force", "work")
    run.push()
    assert "new" in shop.files("work")


def test_branch_that_never_rests_gets_its_changes_set_aside(attempt, shop, git_server):
    run = attempt().clone()
    run.agent("touch new")

    def move(call):
        if call.path.endswith("receive-pack"):
            shop.commit("echo more >> log", branch="work")

    git_server.refuse = lambda call: asyncio.to_thread(move, call)
    spare = re.search(r'moved 5 times .* are on "(.+)"', run.failure("push"))[1]
    assert "new" in shop.files(spare)


def test_changes_that_conflict_are_set_aside(attempt, shop):
    run = attempt().clone()
    run.agent("echo agent > README.md")
    tip = shop.commit("echo person > README.md", branch="work")
    spare = re.search(r'conflict .* are on "(.+)"', run.failure("push"))[1]
    assert shop.tip("work") == tip
    assert shop.files(spare) == {"README.md": "agent\n"}


def test_push_whose_answer_was_lost_is_made_once(attempt, shop, git_server):
    run = attempt().clone()
    run.agent("touch new")
    git_server.after = lambda call: (
        web.Response(status=502) if call.path.endswith("receive-pack") else None
    )
    assert run.push() == Push(True, shop.tip("work"), "main")
    assert shop.subjects("work") == ["Fix the sum", "Start"]


def test_refusal_has_the_words_of_the_server(attempt, shop):
    hook = shop.folder / "hooks/pre-receive"
    hook.write_text("#!/bin/sh\necho 'Commits must be signed.'; exit 1")
    hook.chmod(0o755)
    run = attempt().clone()
    run.agent("touch new")
    assert "Commits must be signed." in run.failure("push")
    assert shop.branches() == ["main"]


#: $TRAP is a program that notes that it ran, and $OTHER another server.
ARM = """
    arm() {
        for key in core.fsmonitor credential.helper core.askPass core.sshCommand gpg.program \\
            filter.x.clean filter.x.process merge.x.driver diff.x.textconv core.alternateRefsCommand
        do git config $key "$TRAP"; done
        git config commit.gpgSign true
        hooks=$(git rev-parse --git-path hooks); mkdir -p "$hooks"
        for hook in pre-commit pre-push post-index-change reference-transaction
        do cp "$TRAP" "$hooks/$hook"; done
    }
"""
HOSTILE = {
    "hooks and settings": "arm; echo '* merge=x diff=x' > .gitattributes",
    "filter": "arm; echo '* filter=x' > .gitattributes",
    "remote": """
        git config url.$OTHER/.insteadOf $(git remote get-url origin)
        git remote set-url origin $OTHER/x.git; git config http.proxy $OTHER
    """,
    "git file": 'arm; mv .git "$ROOT/elsewhere"; echo "gitdir: $ROOT/elsewhere" > .git',
    "no git directory": "rm -rf .git",
    "history": """
        git checkout -q --orphan other; git commit -qm Other; git replace HEAD work
        echo "$OTHER/objects" > .git/objects/info/http-alternates
        echo "$ROOT" > .git/objects/info/alternates; echo broken > .git/index
    """,
    "bare repository at the top": """
        arm; mv .git/HEAD .git/config .git/objects .git/refs .git/hooks .; rm -rf .git
        printf '%s\\n' /HEAD /config /objects /refs /hooks .gitignore > .gitignore
    """,
    "submodule": """
        git clone -q . "$ROOT/copy"; cp -R "$ROOT/copy/.git" library/
        cd library; git checkout -qf $(git ls-tree HEAD library | cut -c15-54); touch inside; arm
    """,
}
REFUSED_WITH_A_HANDOFF = {
    "filter": "git cannot read the agent's repository",
    "history": "git cannot read the agent's repository",
    "submodule": 'changed the submodule "library"',
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_nothing_in_the_workspace_runs_or_redirects(attempt, shop, kind, has_handoff):
    shop.commit(f"mkdir library; git update-index --add --cacheinfo 160000,{shop.tip()},library")
    run = attempt().clone()
    (trap := run.root / "trap").write_text(f"#!/bin/sh\ntouch {run.root}/ran")
    trap.chmod(0o755)
    with LoopbackServer() as other:
        run.agent(f"TRAP={trap} OTHER={other.url}\n{ARM}\necho new > README.md\n{HOSTILE[kind]}")
        (run.root / "ran").unlink(missing_ok=True)
        shop.commit("touch meanwhile", branch="work")
        refusal = REFUSED_WITH_A_HANDOFF.get(kind) if has_handoff else None
        assert refusal in run.failure("push") if refusal else run.push()
    assert not (run.root / "ran").exists()
    assert other.calls == []
    if refusal:
        return
    changed = shop.git("diff", "--name-only", "main", "work").split()
    assert set(changed) - {".gitattributes"} == {"README.md", "meanwhile"}
    assert shop.subjects("work")[2:] == shop.subjects("main")


def test_link_is_committed_and_never_followed(attempt, shop):
    shop.commit("mkdir folder; touch folder/file")
    run = attempt().clone()
    run.agent("""
        mkdir "$ROOT/private"; echo secret > "$ROOT/private/file"; rm -r folder README.md
        ln -s ../private folder; ln -s ../private/file README.md
    """)
    run.push()
    assert shop.files("work") == {"folder": "../private", "README.md": "../private/file"}


def test_repository_within_the_workspace_counts_as_files(attempt, shop):
    shop.commit("touch was-a-file")
    run = attempt().clone()
    run.agent("""
        rm was-a-file
        for folder in app app/inner was-a-file; do git init -q $folder; touch $folder/file; done
        git -C app config core.fsmonitor "touch $ROOT/ran"
    """)
    run.push()
    assert set(shop.files("work")) == {"README.md", "app/file", "app/inner/file", "was-a-file/file"}
    assert not (run.root / "ran").exists()


def test_repositories_nested_too_deep_are_refused(attempt):
    run = attempt().clone()
    run.agent("for level in $(seq 9); do git init -q in; cd in; done")
    assert "more than 8 deep" in run.failure("push")
