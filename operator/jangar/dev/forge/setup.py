"""Creates a repository on the local Gitea, and connects it to Jangar with `examples/gitea`."""

import secrets
from typing import Any, Final

import yaml

from jangar.dev.examples import examples_parent
from jangar.dev.forge.repository import Repository
from jangar.dev.parts.gitea import BOT, MAINTAINER, GiteaServer
from jangar.dev.stack import Stack

#: A greeting with two faults, and the check that finds them.
FILES: Final = {
    "greet.sh": 'echo "Helo, $1"\n',
    "check.sh": (
        'got=$(sh greet.sh world)\n[ "$got" = "Hello, world!" ] && echo ok && exit\n'
        'echo "want: Hello, world! got: $got"; exit 1\n'
    ),
}
_EVENTS: Final = (
    "issues",
    "issue_comment",
    "pull_request",
    "pull_request_review",
    "push",
    "status",
    "workflow_job",
)
_SCOPES: Final = ("write:repository", "write:issue")


def create_repository(server: GiteaServer, name: str, *, is_private: bool = False) -> Repository:
    repository = Repository(server, f"{MAINTAINER}/{name}")
    wanted = {"name": name, "private": is_private, "auto_init": True, "readme": "Default"}
    repository.call("POST", "/user/repos", wanted)
    repository.call("PUT", f"collaborators/{BOT}", {"permission": "write"})
    return repository


def connect(repository: Repository, webhook_url: str) -> dict[str, str]:
    """Add the webhook, and return the values of the source's Secret."""
    signing_secret = secrets.token_hex(32)
    config = {"url": webhook_url, "content_type": "json", "secret": signing_secret}
    hook = {"type": "gitea", "active": True, "events": _EVENTS, "config": config}
    repository.call("POST", "hooks", hook)
    wanted = {"name": secrets.token_hex(8), "scopes": _SCOPES}
    token = repository.used_by(BOT).call("POST", f"/users/{BOT}/tokens", wanted)["sha1"]
    return {"token": token, "webhookSecret": signing_secret}


def example_manifests() -> list[Any]:
    files = sorted((examples_parent() / "examples/gitea").glob("*.yaml"))
    return [each for file in files for each in yaml.safe_load_all(file.read_text())]


def set_up_example(stack: Stack) -> Repository:
    """Create `acme/shop`, and apply `examples/gitea` for it in the default namespace."""
    repository = create_repository(stack.gitea, "shop")
    for path, text in FILES.items():
        repository.write(path, text)
    repository.create_label("jangar")
    path = "api/agents/implementation-sources/webhooks/gitea/default/gitea"
    values = connect(repository, f"{stack.operator.webhook_url}/{path}")
    secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "gitea"}}
    manifests = example_manifests()
    for source in (each for each in manifests if each["kind"] == "ImplementationSource"):
        source["spec"]["apiUrl"] = f"{stack.gitea.url}/api/v1"
    stack.apply(secret | {"stringData": values}, *manifests)
    return repository
