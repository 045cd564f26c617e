"""Printing a run's conversation as text, JSON lines or Markdown."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from jangar.cli.api.client import Api, ApiFailure, run_path
from jangar.cli.api.messages import Messages, until_finished
from jangar.cli.api.models import ApiMessage, ApiRun
from jangar.cli.api.session import reach_api
from jangar.cli.conversations.message_text import CUT_SHORT, format_message, format_note, missing
from jangar.cli.terminal import progress

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient


async def print_conversation(
    kube: "KubeClient", namespace: str, name: str, *, follow: bool
) -> None:
    """With `follow` it returns when the run has ended, even where no conversation is kept."""
    async with reach_api(kube, namespace) as api:
        run = await find_run(api, namespace, name)
        try:
            await print_messages(api, run, "text", follow=follow)
        except ApiFailure as error:
            if not follow or error.code not in ("not_configured", "unavailable"):
                raise
            progress(f"{error}. The pod's log has it: kubectl logs")
            await until_finished(api, run)


async def find_run(api: Api, namespace: str, name: str, uid: str | None = None) -> ApiRun:
    return ApiRun.of(await api.get(run_path(namespace, name), {"uid": uid}))


async def print_messages(
    api: Api, run: ApiRun, output: Literal["text", "json", "markdown"], *, follow: bool
) -> None:
    render: Callable[[ApiMessage], str] = _as_json if output == "json" else _TextPrinter().render
    if output == "markdown":
        from jangar.cli.conversations import markdown

        print(markdown.title(run))
        render = markdown.section
    await Messages(api, run, lambda entry: print(render(entry), flush=follow)).read(follow=follow)


class _TextPrinter:
    _stage: str | None = None

    def render(self, entry: ApiMessage) -> str:
        lines = []
        if entry.stage and entry.stage != self._stage:
            self._stage = entry.stage
            lines.append(format_note(f"step {entry.stage}"))
        if entry.gap:
            lines.append(format_note(missing(entry.gap)))
        if entry.role == "user" and (sender := entry.body["attrs"].get("from")):
            lines.append(format_note(f"from {sender}"))
        lines.append(format_message(entry))
        if entry.truncated:
            lines.append(format_note(CUT_SHORT))
        return "\n".join(lines)


def _as_json(entry: ApiMessage) -> str:
    return json.dumps(entry.body)  # In ASCII, so that it holds nothing that a terminal obeys.
