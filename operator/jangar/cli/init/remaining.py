"""Tells the user what is left to do after `jangar init`, with commands that can be pasted."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from jangar.cli.init.objects import WEBHOOK_SECRET_KEY, Setup
from jangar.planning.git.repository import TOKEN_KEY


@dataclass(frozen=True)
class Instructions:
    """Each method returns one step, as a sentence that may have further lines."""

    setup: Setup
    context: str | None

    def create_secrets(self) -> str:
        agent, create = self.setup.agent, ("create", "secret", "generic")
        key = self._command("kubectl", *create, agent.secret_name)
        forge = self._command("kubectl", *create, self.setup.secret_name)
        return _lines(
            "Create the Secrets, with the model's API key and the forge's token:",
            f'printf %s "${agent.key_variables[-1]}" | '
            f"{key} --from-file={agent.secret_key}=/dev/stdin",
            f'printf %s "${self.setup.repository.token_variable}" | '
            f"{forge} --from-file={TOKEN_KEY}=/dev/stdin "
            f'--from-literal={WEBHOOK_SECRET_KEY}="$(openssl rand -hex 32)"',
        )

    def keep_other_repositories(self) -> str:
        return (
            f'Apply the objects. If the Agent "{self.setup.agent.name}" exists, keep the other '
            "entries of its security.allowedRepositories."
        )

    def allow_hosts(self, hosts: Sequence[str]) -> str:
        return f"Add {' and '.join(hosts)} to the chart's settings.sourceHosts."

    def build_image(self, image: str) -> str:
        advice = "push it" if "/" in image else "load it onto the nodes"
        return _lines(
            f"Unless you have done so, build the agent's image and {advice}:",
            self.setup.agent.build_command(image),
        )

    def check_token(self) -> str:
        return f"Make sure that the token has {self.setup.repository.forge.token_permissions}."

    def make_admin(self) -> str:
        return (
            f"Make the token's account an admin of {self.setup.repository.full_name}. In an "
            "organization, Gitea tells nobody else who may write."
        )

    def add_webhook(self, address: str | None, secret: str | None) -> str:
        repository = self.setup.repository
        template = f"go-template={{{{.data.{WEBHOOK_SECRET_KEY} | base64decode}}}}"
        show = self._command("kubectl", "get", "secret", self.setup.secret_name, "-o", template)
        return _lines(
            f"Add a webhook at {repository.url}/settings/hooks, unless it has this one:",
            f"URL:           {address or 'https://HOST'}{self.setup.webhook_path}",
            "Content type:  application/json",
            f"Secret:        {secret or f'what this prints: {show}'}",
            f"Events:        {repository.forge.event_titles}",
        )

    def route_webhooks(self) -> str:
        return "Route a HOST that the forge can reach to the Service jangar-webhooks, port 8081."

    def create_labels(self, labels: Sequence[str]) -> str:
        return f"Create the label {_quoted(labels)} at {self.setup.repository.url}/labels"

    def label_an_issue(self, labels: Sequence[str]) -> str:
        return _lines(
            f"Put the label {_quoted(labels)} on an issue, and watch its run and its pull request:",
            self._command("jangar", "get"),
            self._command("jangar", "get", "prs"),
        )

    def _command(self, *words: str) -> str:
        context = ("--context", self.context) if self.context else ()
        return shlex.join([*words, "-n", self.setup.namespace, *context])


def numbered(steps: Sequence[str]) -> str:
    return "\n".join(["", "Left to do:", *(f"{n}. {step}" for n, step in enumerate(steps, 1))])


def _lines(*lines: str) -> str:
    return "\n     ".join(lines)


def _quoted(labels: Sequence[str]) -> str:
    return " and ".join(json.dumps(each, ensure_ascii=False) for each in labels)
