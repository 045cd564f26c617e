"""The flags of `jangar init`. `jangar --help` imports this module, so it needs no library."""

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Final

from jangar.errors import JangarError

_NAME: Final = "[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?"
_NAME_RULE: Final = "up to 63 lower-case letters, digits and inner hyphens"


class AgentName(StrEnum):
    """The folders of `examples/agents`."""

    CLAUDE = "claude"
    CODEX = "codex"
    GEMINI = "gemini"
    OPENCODE = "opencode"


class ForgeName(StrEnum):
    GITHUB = "github"
    GITEA = "gitea"
    FORGEJO = "forgejo"


class MergeMethod(StrEnum):
    MERGE = "merge"
    SQUASH = "squash"
    REBASE = "rebase"


@dataclass(frozen=True, kw_only=True)
class InitOptions:
    """None stands for a flag that was not given."""

    agent: AgentName | None
    repo: str | None
    forge: ForgeName | None
    image: str | None
    model: str | None
    label: str | None
    auto_merge: MergeMethod | None
    name: str | None
    key_file: Path | None
    token_file: Path | None
    webhook_url: str | None
    register_webhook: bool | None
    admin_token_file: Path | None
    overwrite: bool
    only_print: bool
    show_secrets: bool
    timeout: int
    namespace: str | None
    context: str | None

    def __post_init__(self) -> None:
        for flag, value, pattern, rule in (
            ("--name", self.name, _NAME, _NAME_RULE),
            ("--namespace", self.namespace, _NAME, _NAME_RULE),
            ("--image", self.image, "[A-Za-z0-9](?!.*//)[-A-Za-z0-9._/:@]{0,511}", "NAME:TAG"),
            ("--model", self.model, "[!-~]{1,256}", "a model's name, with no spaces"),
            ("--label", self.label, r"\S(.{0,48}\S)?", "1 to 50 characters on one line"),
        ):
            if value is not None and not (value.isprintable() and re.fullmatch(pattern, value)):
                raise JangarError(f"{flag} takes {rule}, not {value!r}")
        files = (self.key_file, self.token_file, self.admin_token_file)
        if files.count(Path("-")) > 1:
            raise JangarError("stdin can hold only one key or token: give the others as files")
        if self.only_print and self.register_webhook:
            raise JangarError("--print calls no forge: drop --register-webhook")
        if self.admin_token_file and not self.register_webhook:
            raise JangarError("--admin-token-file is only for --register-webhook")
