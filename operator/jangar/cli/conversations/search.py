"""Searches messages, and prints the matches."""

import json
from dataclasses import dataclass
from typing import Final

from rich.console import Console
from rich.text import Text

from jangar.cli.api.client import Api
from jangar.cli.api.models import ApiSearchHit
from jangar.cli.conversations.printing import find_run
from jangar.cli.terminal import plain, progress

_PAGE_SIZE: Final = 200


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
            "q": self.text,
            "namespace": None if self.all_namespaces or self.general else namespace,
            "channel": "general" if self.general else None,
            "workflowUid": self.run and (await find_run(api, namespace, self.run)).uid,
        }
        console = Console(soft_wrap=True, highlight=False)
        shown, before = 0, None
        while shown < self.limit:
            limit = min(_PAGE_SIZE, self.limit - shown)
            page = await api.get("/search", query | {"limit": limit, "before": before})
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
        elif not shown:
            where = f' in namespace "{namespace}"' if query["namespace"] else ""
            progress(f"No message{where} matches.")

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
