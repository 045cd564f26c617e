"""From a label to a closed issue, with the agent of examples/gitea."""

import pytest

from jangar.dev.forge.setup import example_manifests
from tests.support.waiting import eventually

pytestmark = pytest.mark.long


class Calm:
    def __init__(self, shop):
        self.shop = shop

    def step(self, act, has_happened):
        act()
        eventually(has_happened, 180, interval=0.3)


class Killing(Calm):
    """The operator is down during each step, and is killed again at each thing that it does."""

    def __init__(self, shop):
        super().__init__(shop)
        self.operator, self.kills = shop.team.stack.operator, 0
        if shop.provider == "github":  # There it never even hears that a write succeeded.
            shop.owner.site.after = self._kill_after_write

    def step(self, act, has_happened):
        self._kill()
        act()
        done = self._done()

        def has_happened_despite_kills():
            nonlocal done
            if done != (done := self._done()):
                self._kill()
            self.operator.start(wait=False)
            return has_happened()

        eventually(has_happened_despite_kills, 300, interval=0.1)

    def _done(self):
        owner = self.shop.owner
        posts = [(owner.comments(p["number"]), owner.reviews(p["number"])) for p in owner.pulls()]
        return len(self.shop.team.list("AgentRun")), [tuple(map(len, each)) for each in posts]

    def _kill_after_write(self, call):
        if call.method in ("POST", "PUT") and "/api/v3/" in call.path and "hook" not in call.path:
            self._kill()

    def _kill(self):
        self.kills += 1
        self.operator.kill()


@pytest.mark.parametrize("operator", [Calm, pytest.param(Killing, marks=pytest.mark.slow)])
@pytest.mark.timeout(900)
def test_issue_is_carried_through_a_check_a_review_and_a_conflict_to_its_merge(
    team, shop, operator
):
    team.create(*(each for each in example_manifests() if each["kind"] != "ImplementationSource"))
    shop.connect("greeter")
    owner, story = shop.owner, operator(shop)
    issue = shop.stranger.open_issue("The greeting is misspelt", "It says Helo.")

    def rests_after(runs):
        def has_happened():
            status = shop.status()
            assert len(status.get("runs", [])) == runs, status
            assert status.get("reason") in ("WaitingForReview", "ChangesRequested"), status
            return True

        return has_happened

    def check(state, output):
        return lambda: owner.set_check(shop.pull()["head"]["sha"], "test", state, output)

    story.step(lambda: owner.add_label(issue, "jangar"), rests_after(1))
    number = shop.pull()["number"]
    story.step(check("failure", "want: Hello, world! got: Hello, world"), rests_after(2))
    line = ("greet.sh", 1, "Greet the world by default.")
    story.step(lambda: owner.review(number, "REQUEST_CHANGES", "Almost.", [line]), rests_after(3))
    story.step(lambda: owner.write("greet.sh", "printf '%s\\n' \"Helo, $1\"\n"), rests_after(4))
    story.step(check("success", "ok"), lambda: shop.status()["checks"] == "Passed")
    story.step(
        lambda: owner.review(number, "APPROVED", "Thanks!"),
        lambda: any("was merged" in each for each in owner.comments(issue)),
    )

    assert owner.read("greet.sh") == "printf '%s\\n' \"Hello, ${1:-world}!\"\n"
    eventually(lambda: owner.issue(issue)["state"] == "closed")
    status = shop.waits_for("Merged", "opened", "checks", "reviews", "conflicts")
    assert (status["state"], status["rounds"]) == ("Merged", 3)
    assert status["mergedAt"] <= status["closedAt"]
    assert [run["status"]["attempt"] for run in team.list("AgentRun")] == [1] * 4
    assert "I corrected **Helo** in `greet.sh`." in shop.pull()["body"]
    assert [each.split("\n")[1] for each in owner.comments(number)] == [
        f"**Jangar: answered {what}**"
        for what in ("the failed checks", "the review", "the conflict")
    ]
    asked, reply = owner.line_comments(number)
    assert asked == line and reply[:2] == line[:2] and "Done: the name is now" in reply[2]
    assert len(owner.comments(issue)) == 1
    table = team.jangar("get", "prs").stdout.splitlines()[1].split()
    assert table[1:5] == ["Merged", "Merged", "Passed", "3"]
    assert getattr(story, "kills", 12) >= 12
