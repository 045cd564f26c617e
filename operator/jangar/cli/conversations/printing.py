"""Printing a run's conversation as text, JSON lines or Markdown."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from jangar.cli.api.client import Api, ApiFailure, run_path
from jangar.cli.api.messages import ConversationReader, wait_until_finished
from jangar.cli.api.models import ApiMessage, ApiRun
from jangar.cli.api.session import api_session
from jangar.cli.conversations.message_text import (
    TRUNCATED_NOTE,
    format_message,
    format_note,
    gap_note,
)
from jangar.cli.terminal import progress

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient


async def print_conversation(
    kube: "KubeClient", namespace: str, name: str, *, follow: bool
) -> None:
    """Prints a run's conversation.

    With `follow` it returns only once the run has ended, even if no conversation is stored.
    """
    async with api_session(kube, namespace) as api:
        run = await find_run(api, namespace, name)
        try:
            await print_messages(api, run, "text", follow=follow)
        except ApiFailure as error:
            if not follow or error.code not in ("not_configured", "unavailable"):
                raise
            progress(f"{error}. Read the conversation in the pod's log, with kubectl logs")
            await wait_until_finished(api, run)


async def find_run(api: Api, namespace: str, name: str, uid: str | None = None) -> ApiRun:
    return ApiRun.from_json(await api.get(run_path(namespace, name), {"uid": uid}))


async def print_messages(
    api: Api, run: ApiRun, output: Literal["text", "json", "markdown"], *, follow: bool
) -> None:
    render: Callable[[ApiMessage], str] = _as_json if output == "json" else _TextPrinter().render
    if output == "markdown":
        from jangar.cli.conversations import markdown

        print(markdown.title(run))
        render = markdown.MarkdownPrinter().render
    await ConversationReader(api, run, lambda message: print(render(message), flush=follow)).read(
        follow=follow
    )


class _TextPrinter:
    _stage: str | None = None

    def render(self, message: ApiMessage) -> str:
        lines = []
        if message.stage and message.stage != self._stage:
            self._stage = message.stage
            lines.append(format_note(f"step {message.stage}"))
        if message.gap:
            lines.append(format_note(gap_note(message.gap)))
        if message.role == "user" and (sender := message.attrs.get("from")):
            lines.append(format_note(f"from {sender}"))
        lines.append(format_message(message))
        if message.truncated:
            lines.append(format_note(TRUNCATED_NOTE))
        return "\n".join(lines)


def _as_json(message: ApiMessage) -> str:
    return json.dumps(message.body)  # ASCII only, so it has no terminal control characters.
