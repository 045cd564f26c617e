"""The real Claude Code takes an issue to its merge on a real Gitea. Each CLI asks a person."""

import pytest

from tests.agents.model import Call, Say, shell
from tests.support import manifests
from tests.support.gitea import gitea  # noqa: F401
from tests.support.shop import SECRET, on_gitea
from tests.support.waiting import eventually

SLOW = 300
ACCOUNT = "## What\n\nI corrected the **spelling**, as @acme asked.\n\n## Tests\n\nNone yet."


@pytest.mark.timeout(900)
def test_claude_follows_up_in_its_own_session_until_the_merge(team, model, apply_example, gitea):  # noqa: F811
    reply = Call("mcp__jangar__review-comment", path="greet.sh", line=1, text="It has a default.")
    model.script(
        *(shell("claude", "sed -i s/Helo/Hello/ greet.sh; echo FIRST-SESSION"), Say(ACCOUNT)),
        *(shell("claude", "sed -i 's/\"$/!\"/' greet.sh"), Say("I added the mark.")),
        *(shell("claude", "sed -i 's/$1/${1:-world}/' greet.sh"), reply, Say("Answered.")),
        *(shell("claude", "git merge -X ours --no-edit origin/main"), Say("Merged.")),
    )
    git = {"secretRef": {"name": SECRET}, "followUp": {}, "autoMerge": "squash"}
    apply_example("claude", defaults={"git": git})
    shop = on_gitea(team, gitea)
    owner = shop.owner
    owner.write(".gitea/pull_request_template.md", "## What\n\n## Tests\n")
    shop.connect("claude")

    issue = shop.labelled_issue()
    shop.waits_for("WaitingForReview", "opened")
    pull = shop.pull()
    assert model.heard(".gitea/pull_request_template.md", 0)
    assert pull["body"].startswith(f"Closes #{issue}\n\n" + ACCOUNT.replace("@", "@\u200b"))

    owner.set_check(pull["head"]["sha"], "test", "failure", "want: Hello, world!")
    shop.waits_for("WaitingForReview", "opened", "checks")
    assert model.heard("FIRST-SESSION", 2) and model.heard("want: Hello, world!", 2)
    assert not model.heard("The agent called", 2)

    owner.review(pull["number"], "REQUEST_CHANGES", "Almost.", [("greet.sh", 1, "Add a default.")])
    shop.waits_for("ChangesRequested", "opened", "checks", "reviews")
    assert "It has a default." in owner.line_comments(pull["number"])[1][2]

    owner.write("greet.sh", "echo Hi\n")
    shop.waits_for("ChangesRequested", "opened", "checks", "reviews", "conflicts")
    owner.set_check(shop.pull()["head"]["sha"], "test", "success")
    owner.review(pull["number"], "APPROVED")

    status = shop.waits_for("Merged")
    assert owner.read("greet.sh") == 'echo "Hello, ${1:-world}!"\n'
    eventually(lambda: owner.issue(issue)["state"] == "closed")
    assert model.heard("FIRST-SESSION") and len(owner.comments(pull["number"])) == 3
    assert status["usage"]["costUsd"] == pytest.approx(9 * 0.0212)


@pytest.mark.parametrize("cli", ["claude", "codex", "gemini", "opencode"])
def test_cli_is_parked_at_its_question_and_resumed_with_the_answer(team, model, apply_example, cli):
    by_mcp = Call("mcp__jangar__ask-human", text="Zebras or horses?", timeout=1)
    by_command = shell(cli, "agent-runner ask-human --timeout 1 'Zebras or horses?'")
    question = by_mcp if cli == "claude" else by_command
    model.script(shell(cli, "echo STRIPES"), question, Say("Zebras, then."))
    apply_example(cli)
    team.create(manifests.run(text="Count them.", agent=cli))
    team.reaches(timeout=SLOW, reason="WaitingForInput")

    team.jangar("send", "run", "The striped ones.")
    status = team.ends(timeout=SLOW)
    assert status["phase"] == "Succeeded", (status["message"], team.said())
    assert status["outputs"]["result"] == "Zebras, then."
    assert len(model.requests) == 3 and model.heard("STRIPES")
    assert str(model.requests[-1]).count("The striped ones.") == 1
