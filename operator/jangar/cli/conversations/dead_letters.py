"""Listing, replaying and purging the ingester's dead letters."""

import json
from dataclasses import dataclass
from typing import Any, Final

from jangar.cli.api.client import Api, Query
from jangar.cli.output import print_table
from jangar.cli.terminal import progress
from jangar.errors import JangarError

_PAGE: Final = 1_000
_COLUMNS: Final = {"ID": "id", "SUBJECT": "subject", "BYTES": "size", "CAUSE": "cause"}


@dataclass(frozen=True)
class DeadLetterClient:
    all_namespaces: bool
    #: None means all.
    ids: list[int] | None = None

    async def show(self, api: Api, namespace: str, limit: int, *, as_json: bool) -> None:
        letters: list[dict[str, Any]] = []
        before = None
        while len(letters) < limit and (before or not letters):
            paging = {"limit": min(_PAGE, limit - len(letters)), "before": before}
            page = await api.get("/dead-letters", {**self._query(namespace), **paging})
            if not page["deadLetters"]:
                break
            letters += page["deadLetters"]
            before = page["next"]
        if not letters:
            progress(f"There are no dead letters{self._where(namespace)}.")
        elif as_json:
            print(*map(json.dumps, letters), sep="\n")
        else:
            print_table(
                [list(_COLUMNS), *([each[k] for k in _COLUMNS.values()] for each in letters)]
            )
        if before:
            progress(f"These are the newest {limit}: --limit shows more.")

    async def replay(self, api: Api, namespace: str, subject: str | None) -> None:
        query = {**self._query(namespace), "subject": subject}
        answer = await api.call("POST", "/dead-letters/replay", query)
        print(f"replayed {answer['replayed']}")
        if answer["failed"]:
            raise JangarError(
                f"{answer['failed']} still cannot be read: see their causes in jangar dlq list, "
                "and mend a wrong subject with --subject"
            )
        self._require_all_found(answer["replayed"], namespace)

    async def purge(self, api: Api, namespace: str) -> None:
        purged = (await api.call("DELETE", "/dead-letters", self._query(namespace)))["purged"]
        print(f"purged {purged}")
        self._require_all_found(purged, namespace)

    def _require_all_found(self, found: int, namespace: str) -> None:
        if (unknown := len(set(self.ids or ())) - found) > 0:
            raise JangarError(f"{unknown} of the IDs name no dead letter{self._where(namespace)}")

    def _query(self, namespace: str) -> Query:
        return {"namespace": None if self.all_namespaces else namespace, "id": self.ids or None}

    def _where(self, namespace: str) -> str:
        return "" if self.all_namespaces else f' in namespace "{namespace}"'
