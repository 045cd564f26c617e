"""Listing, replaying and purging the ingester's dead letters."""

import json
from dataclasses import dataclass
from typing import Final

from jangar.cli.api.client import Api, Query
from jangar.cli.api.models import ApiDeadLetter
from jangar.cli.output import print_table
from jangar.cli.terminal import progress
from jangar.errors import JangarError

_PAGE_SIZE: Final = 1_000


@dataclass(frozen=True)
class DeadLetterClient:
    all_namespaces: bool
    #: The dead letters to act on. None means all of them.
    ids: list[int] | None = None

    async def show(self, api: Api, namespace: str, limit: int, *, as_json: bool) -> None:
        letters: list[ApiDeadLetter] = []
        before = None
        while len(letters) < limit and (before or not letters):
            paging = {"limit": min(_PAGE_SIZE, limit - len(letters)), "before": before}
            page = await api.get("/dead-letters", {**self._query(namespace), **paging})
            if not page["deadLetters"]:
                break
            letters += map(ApiDeadLetter.from_json, page["deadLetters"])
            before = page["next"]
        if not letters:
            progress(f"There are no dead letters{self._scope_text(namespace)}.")
        elif as_json:
            print(*(json.dumps(each.body) for each in letters), sep="\n")
        else:
            rows = [[each.id, each.subject, each.size, each.cause] for each in letters]
            print_table([["ID", "SUBJECT", "BYTES", "CAUSE"], *rows])
        if before:
            progress(f"These are the newest {limit}: --limit shows more.")

    async def replay(self, api: Api, namespace: str, subject: str | None) -> None:
        query = {**self._query(namespace), "subject": subject}
        response = await api.call("POST", "/dead-letters/replay", query)
        print(f"replayed {response['replayed']}")
        if response["failed"]:
            raise JangarError(
                f"{response['failed']} still cannot be read: see their causes in jangar dlq list, "
                "and correct a wrong subject with --subject"
            )
        self._require_all_found(response["replayed"], namespace)

    async def purge(self, api: Api, namespace: str) -> None:
        purged = (await api.call("DELETE", "/dead-letters", self._query(namespace)))["purged"]
        print(f"purged {purged}")
        self._require_all_found(purged, namespace)

    def _require_all_found(self, found: int, namespace: str) -> None:
        if (unknown := len(set(self.ids or ())) - found) > 0:
            raise JangarError(
                f"{unknown} of the IDs match no dead letter{self._scope_text(namespace)}"
            )

    def _query(self, namespace: str) -> Query:
        return {"namespace": None if self.all_namespaces else namespace, "id": self.ids or None}

    def _scope_text(self, namespace: str) -> str:
        return "" if self.all_namespaces else f' in namespace "{namespace}"'
