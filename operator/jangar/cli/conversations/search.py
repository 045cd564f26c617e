"""Searches messages, and prints the matches."""

import json
from dataclasses import dataclass
from typing import Any, Final
from urllib.parse import quote

from rich.console import Console
from rich.text import Text

from jangar.cli.api.client import Api, Query
from jangar.cli.api.models import ApiSearchHit
from jangar.cli.conversations.printing import find_run
from jangar.cli.terminal import plain, progress

_PAGE_SIZE: Final = 200
#: Servers and proxies refuse a URL of over 8 KiB.
_MAX_URL_TEXT_BYTES: Final = 6_000


@dataclass(frozen=True)
class SearchRequest:
    text: str
    run: str | None
    general: bool
    all_namespaces: bool
    limit: int
    as_json: bool

    async def show(self, api: Api, namespace: str) -> None:
        query = {
            "namespace": None if self.all_namespaces or self.general else namespace,
            "channel": "general" if self.general else None,
            "workflowUid": self.run and (await find_run(api, namespace, self.run)).uid,
        }
        console = Console(soft_wrap=True, highlight=False)
        shown, before, has_runs = 0, None, False
        while shown < self.limit:
            limit = min(_PAGE_SIZE, self.limit - shown)
            page = await self._ask(api, query | {"limit": limit, "before": before})
            if before is None:
                has_runs = self._show_heading(page, console)
            for hit in map(ApiSearchHit.from_json, page["hits"]):
                if self.as_json:
                    console.out(json.dumps(hit.body))
                else:
                    console.print(self._format_hit(hit))
            shown += len(page["hits"])
            if (before := page["next"]) is None:
                break
        if before is not None:
            progress(f"These are the newest {shown}: --limit shows more.")
        elif not shown and not has_runs:
            where = f' in namespace "{namespace}"' if query["namespace"] else ""
            progress(f"No message{where} matches.")

    async def _ask(self, api: Api, query: Query) -> Any:
        if len(quote(self.text, errors="replace")) > _MAX_URL_TEXT_BYTES:
            return await api.call("POST", "/search/text", query, {"text": self.text})
        return await api.get("/search", {"q": self.text, **query})

    def _show_heading(self, page: dict[str, Any], console: Console) -> bool:
        """Returns whether a run's name matches. An older server sends no runs and no line."""
        for run in (runs := page.get("runs", [])):
            name = f"{run['namespace']}/{run['name']}" if self.all_namespaces else run["name"]
            line = _without_line_breaks(f"run  {name}  {run['state'] or ''}".rstrip())
            if self.as_json:
                progress(line)  # A script reads each line of stdout as a message.
            else:
                console.print(Text(line))
        if part := page.get("line"):
            progress(f"No message has all of the text. These have: {_without_line_breaks(part)}")
        return bool(runs)

    def _format_hit(self, hit: ApiSearchHit) -> Text:
        message = hit.message
        run = message.workflow_name or "-"
        if self.all_namespaces or self.general:
            run = f"{message.workflow_namespace}/{run}"
        line = Text(
            f"{message.timestamp.astimezone():%F %T}  {_without_line_breaks(run)}  {message.role}  "
        )
        units, position = hit.snippet.encode("utf-16-le"), 0
        for start, end in [*hit.highlights, (len(units), len(units))]:
            line.append(_without_line_breaks(units[2 * position : 2 * start].decode("utf-16-le")))
            line.append(
                _without_line_breaks(units[2 * start : 2 * end].decode("utf-16-le")), "bold red"
            )
            position = end
        return line


def _without_line_breaks(text: str) -> str:
    return plain(text).replace("\n", " ").replace("\t", " ")
