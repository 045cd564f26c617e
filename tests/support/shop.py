"""A team's repository on a real Gitea or on the double of GitHub, connected to Jangar."""

import json
import uuid
from contextlib import contextmanager

from jangar.dev.forge import setup
from jangar.dev.forge.repository import Repository
from tests.support import deliveries, manifests
from tests.support.git_server import REPOSITORY
from tests.support.github import TOKEN
from tests.support.github_site import Account, GitHubSite
from tests.support.team import conditions
from tests.support.waiting import eventually

SECRET = "gitea"
STEP_SECONDS = 120


class GiteaAccount(Repository):
    def open_pull(self, branch, title, body):
        wanted = {"head": branch, "base": "main", "title": title, "body": body}
        return self.call("POST", "pulls", wanted)["number"]

    def close_pull(self, number):
        self.call("PATCH", f"pulls/{number}", {"state": "closed"})

    def write(self, path, text, branch="main"):
        if branch not in [each["name"] for each in self.call("GET", "branches")]:
            self.call("POST", "branches", {"new_branch_name": branch})
        return super().write(path, text, branch)


class Shop:
    """`owner` is the maintainer's account, and `stranger` one that may only read."""

    def __init__(self, team, provider, owner, api_url):
        self.team, self.provider, self._api_url = team, provider, api_url
        self.owner, self.stranger = owner, owner.used_by("visitor")
        for path, text in setup.FILES.items():
            owner.write(path, text)

    def hidden(self, text):
        """The text in a comment, and on Gitea also in an element that only Gitea hides."""
        return f"<!-- {text} -->" + (f"<title>{text}</title>" if self.provider == "gitea" else "")

    def connect(self, agent="worker", template=None, **spec):
        """Adds the webhook and the source, whose Secret is `SECRET`."""
        to = f"{deliveries.PATH}/{self.provider}/{self.team.namespace}/shop"
        url = self.team.stack.operator.webhook_url + to
        if self.provider == "gitea":
            values = setup.connect(self.owner, url)
        else:
            values = {"token": TOKEN, "webhookSecret": deliveries.SIGNING_SECRET}
            self.owner.site.webhook = url, deliveries.SIGNING_SECRET
        run = {"agentRef": {"name": agent}, **(template or {})}
        wanted = {
            "provider": self.provider,
            "apiUrl": self._api_url,
            "webhook": {"enabled": True, "secretRef": {"name": SECRET, "key": "webhookSecret"}},
            "scope": {"repository": self.owner.name},
            "trigger": {"labels": ["jangar"], "runTemplate": run},
            "report": {},
        }
        source = manifests.source("shop", secret=SECRET, **wanted | spec)
        self.team.create(manifests.secret(SECRET, **values), source)
        ready = {"Ready": "True"}
        eventually(lambda: conditions(self.team.status("shop", "ImplementationSource")) == ready)

    def hire(self, *scripts, **git):
        """An Agent whose Nth run is the Nth script. `tasks` then has what each was told."""
        folder = self.team.folder
        for number, script in enumerate(scripts):
            (folder / f"script-{number}").write_text(script)
        start = f"""
            SHARED={folder}
            hold() {{ until [ -e "$SHARED/gate-${{1:-main}}" ]; do sleep 0.2; done; }}
            grep -qsx "$WORKFLOW_NAME" $SHARED/runs || echo "$WORKFLOW_NAME" >> $SHARED/runs
            n=$(($(grep -nx "$WORKFLOW_NAME" $SHARED/runs | cut -d: -f1) - 1))
            cp task.md $SHARED/task.new; mv $SHARED/task.new $SHARED/task-$n
            . $SHARED/script-$n
        """
        files = [
            {"path": "task.md", "content": "{{ prompt }}"},
            {"path": "go.sh", "content": start},
        ]
        self.team.create(
            manifests.provider(binary="sh", argsTemplate=["-e", "go.sh"], inputFiles=files),
            manifests.agent(defaults={"git": {"secretRef": {"name": SECRET}, **git}}),
        )

    def task(self, number):
        """Waits until the agent's Nth run has started, and returns what it was told."""
        file = self.team.folder / f"task-{number}"
        return eventually(lambda: file.exists() and file.read_text(), STEP_SECONDS)

    def labelled_issue(self, title="The greeting is misspelt", body="It says Helo."):
        number = self.stranger.open_issue(title, body)
        self.owner.add_label(number, "jangar")
        return number

    def pull(self):
        [pull] = eventually(self.owner.pulls, STEP_SECONDS, interval=0.3)
        return pull

    def status(self):
        found = self.team.list("AgentPullRequest")
        return found[0].get("status", {}) if found else {}

    def waits_for(self, reason, *causes):
        """Waits until the AgentPullRequest has this reason, and runs with these causes if given."""

        def is_as_wanted():
            status = self.status()
            found = tuple(each["cause"] for each in status.get("runs", []))
            assert (status.get("reason"), found) == (reason, causes or found), json.dumps(status)
            return status

        return eventually(is_as_wanted, STEP_SECONDS, interval=0.3)

    def says(self, number, words):
        """Waits for the one comment that has these words, and returns it."""

        def matching():
            comments = self.owner.comments(number)
            assert any(words in each for each in comments), (comments, self.status())
            return [each for each in comments if words in each]

        [comment] = eventually(matching, STEP_SECONDS, interval=0.3)
        return comment


def on_gitea(team, server):
    name = setup.create_repository(server, f"shop-{uuid.uuid4().hex[:8]}").name
    return Shop(team, "gitea", GiteaAccount(server, name), f"{server.url}/api/v1")


@contextmanager
def on_github(team, folder):
    with GitHubSite(folder) as site:
        site.create(REPOSITORY)
        yield Shop(team, "github", Account(site), site.api_url)
