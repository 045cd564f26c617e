"""Each real CLI is evicted in mid-task, and finishes in a new pod."""

import json

import pytest

from tests.agents.model import INPUT_TOKENS, OUTPUT_TOKENS, Say, shell
from tests.support import deliveries, manifests
from tests.support.checkpoints import wait_for_checkpoint
from tests.support.git_server import REPOSITORY
from tests.support.github import TOKEN
from tests.support.project import Project
from tests.support.servers import operator_with
from tests.support.waiting import eventually

SLOW = 300
TASK = "Count the zebras."
PRICE = {"input": 2, "cachedInput": 0.1, "output": 10}
#: What one answer costs at that price, which is also the one that Claude Code knows.
ANSWER_USD = 0.0212


@pytest.fixture(scope="module", autouse=True)
def operator(stack):
    prices = json.dumps(dict.fromkeys(("gpt-6.2-sol", "gemini-3.8-flash"), PRICE))
    with operator_with(stack, {"JANGAR_SOURCE_HOSTS": "127.0.0.1", "JANGAR_MODEL_PRICES": prices}):
        yield


def first_attempt(team, cli):
    """Two answers: one that commits a file, and one whose tool is still running."""
    commit = "echo 12 > counted; git add counted; git commit -qm Counted; echo STRIPES"
    return shell(cli, commit), shell(cli, f"echo half > notes; touch {team.folder}/ready; sleep 25")


def start(team, cli, server, **spec):
    git = {"url": server.repository.url, "secretRef": {"name": "git"}, "branch": "work"}
    team.create(manifests.secret("git", token=TOKEN))
    team.start(text=TASK, agent=cli, git=git | {"pullRequest": True}, **spec)
    eventually((team.folder / "ready").exists, SLOW)


ALLOWED = {"security": {"allowedSecrets": ["git"]}}


@pytest.mark.parametrize("cli", ["claude", "codex", "gemini", "opencode"])
def test_evicted_cli_resumes_its_session_and_the_cost_is_the_sum(
    team,
    model,
    apply_example,
    git_server,
    cli,
):
    finish = shell(cli, "cat counted notes > report"), Say("There are twelve.")
    model.script(*first_attempt(team, cli), *finish)
    apply_example(cli, **ALLOWED)
    start(team, cli, git_server)

    team.evict(team.list("Pod")[0]["metadata"]["name"])
    status = team.ends(timeout=SLOW)

    assert (status["phase"], status["attempt"]) == ("Succeeded", 2), status["message"]
    assert all(model.heard(text, 2) for text in (TASK, "STRIPES", "Continue with your task."))
    assert not model.heard("The agent called", 2)
    assert git_server.repository.files("work") == {
        **{"README.md": "hello\n", "counted": "12\n", "notes": "half\n", "report": "12\nhalf\n"}
    }
    assert len(git_server.pulls[REPOSITORY]) == 1 and status["session"]["id"]
    # opencode records a call to the model only once that call's tools have ended.
    answers = 3 if cli == "opencode" else 4
    usage = status["usage"]
    assert (usage["inputTokens"], usage["outputTokens"]) == (
        answers * INPUT_TOKENS,
        answers * OUTPUT_TOKENS,
    )
    assert usage["costUsd"] == pytest.approx(answers * ANSWER_USD)


@pytest.mark.parametrize("cli", ["claude", "codex", "gemini", "opencode"])
def test_cli_whose_node_is_lost_resumes_from_a_regular_checkpoint(
    team, model, apply_example, git_server, cli
):
    model.script(*first_attempt(team, cli), shell(cli, "cp notes report"), Say("Done."))
    apply_example(cli, **ALLOWED)
    start(team, cli, git_server, checkpoint={"intervalSeconds": 1})
    wait_for_checkpoint(team, b"+half")

    team.stack.node.kill()
    team.stack.node.start()
    status = team.ends(timeout=SLOW)

    assert (status["phase"], status["attempt"]) == ("Succeeded", 2), status["message"]
    assert model.heard("STRIPES", 2) and not model.heard("The agent called", 2)
    assert git_server.repository.files("work")["report"] == "half\n"
    assert status["usage"]["inputTokens"] == (3 if cli == "opencode" else 4) * INPUT_TOKENS


def test_comment_that_a_resumed_cli_was_given_starts_no_second_run(
    team, model, apply_example, git_server
):
    model.script(*first_attempt(team, "claude"), Say("Twelve, and three foals."))
    apply_example("claude")
    git_server.roles["maintainer"] = "write"
    trigger = {"labels": ["jangar"], "runTemplate": {"agentRef": {"name": "claude"}}}
    project = Project(team, git_server, "github", trigger=trigger)
    issue = {"server": git_server.url, "labels": ["jangar"], "body": TASK}
    project.take(deliveries.github("labeled", label="jangar", **issue))
    eventually((team.folder / "ready").exists, SLOW)
    project.take(deliveries.github_comment("/jangar Mind the foals.", 1, **issue))
    [run, _] = project.answers("Running", "Waiting")
    eventually(lambda: "was delivered on stdin" in team.said(run["run"]))

    team.evict(team.list("Pod")[0]["metadata"]["name"])

    team.reaches(run["run"], phase="Succeeded", attempt=2, timeout=SLOW)
    project.answers("Succeeded", "Delivered")
    assert model.heard("Mind the foals.", 2) and len(team.list("AgentRun")) == 1
    assert "Twelve, and three foals." in git_server.pulls[REPOSITORY][0]["body"]


@pytest.mark.parametrize("cli", ["claude", "codex"])
def test_finished_run_takes_a_new_instruction_and_counts_only_its_own_usage(
    team, model, apply_example, cli
):
    model.script(Say("There are twelve."), Say("And three foals."))
    apply_example(cli)
    team.start(text=TASK, agent=cli)
    first = team.reaches(phase="Succeeded", timeout=SLOW)

    name = team.resume("run", "Now count the foals.")
    second = team.reaches(name, phase="Succeeded", timeout=SLOW)

    assert all(map(model.heard, (TASK, "There are twelve.", "Now count the foals.")))
    assert (second["session"], second["usage"]) == (first["session"], first["usage"])


def test_another_cli_gets_the_workspace_the_task_and_a_digest(
    team,
    model,
    apply_example,
    git_server,
):
    model.script(*first_attempt(team, "claude"), shell("codex", "cp notes report"), Say("Done."))
    for cli in ("claude", "codex"):
        apply_example(cli, **ALLOWED)
    start(team, "claude", git_server)
    team.jangar("send", "run", "Mind the foals.", "--wait")
    team.jangar("cancel", "run")
    team.reaches(phase="Cancelled")

    name = team.resume("run", "--agent=codex")
    team.reaches(name, phase="Succeeded", timeout=SLOW)

    assert all(model.heard(text, 2) for text in (TASK, "The result was: STRIPES", "the foals"))
    assert git_server.repository.files("work")["report"] == "half\n"
    eventually(
        lambda: "digest of the earlier conversation, since that was with another" in team.said(name)
    )
