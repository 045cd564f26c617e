"""The calls that Jangar makes to Gitea about issues."""

import re
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Final

from yarl import URL

from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.client import if_available
from jangar.sources.gitea import deliveries
from jangar.sources.gitea.api import API_PATH
from jangar.sources.gitea.repository import GiteaRepository
from jangar.sources.github.api import REPOSITORY
from jangar.sources.github.issues import GitHubIssues
from jangar.sources.issues.events import Ignored, IssueEvent, Rejected

ATTACHMENT: Final = re.compile(r"attachments/[-0-9a-f]{36}")
#: The `body` of an entry in an issue's timeline that added a label.
_ADDED: Final = "1"


class GiteaIssues(GitHubIssues):
    repository_type = GiteaRepository

    async def render(self, spec: ImplementationSpec, text: str) -> str | None:
        name = self.repository_of(spec).name
        with if_available():
            wanted = {"Text": text, "Mode": "comment"}
            return await self.github.call_for_text("POST", f"/repos/{name}/markdown", wanted)
        return None

    async def request_redelivery(self, source: ImplementationSource, asked: set[str]) -> None:
        """Gitea's API cannot send a delivery again."""

    async def events_since(self, source: ImplementationSource, since: datetime) -> list[IssueEvent]:
        """Rebuild the deliveries about issues from the timelines of those that have changed."""
        scope, events = source.spec.scope, []
        if not (scope.repository or scope.organization):
            return []  # The token also sees strangers' repositories, which have no webhook.
        query = {"since": f"{since.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"}
        path = f"/repos/{scope.repository}/issues" if scope.repository else "/repos/issues/search"
        wanted = query | {"state": "all", "owner": scope.organization or ""}
        async for issue in self.github.pages(path, wanted):
            async for kind, payload in self._payloads(issue, query):
                with suppress(Ignored, Rejected):
                    events.append(deliveries.read({deliveries.EVENT_HEADER: kind}, payload, since))
        return [each for each in events if not each.ask or each.ask.at >= since]

    async def _payloads(
        self, issue: dict[str, Any], query: dict[str, str]
    ) -> AsyncIterator[tuple[str, dict[str, Any]]]:
        name = str((issue.get("repository") or {}).get("full_name"))
        if not (REPOSITORY.fullmatch(name) and isinstance(issue.get("number"), int)):
            return
        about = {"issue": issue, "repository": {"full_name": name}}
        yield "issues", about | {"action": "updated"}
        path = f"/repos/{name}/issues/{issue['number']}/timeline"
        # The answer for an empty timeline is null, so it is not read as a list of pages.
        for entry in await self.github.call("GET", str(URL(path).with_query(query))) or ():
            if entry.get("type") == "comment":
                yield "issue_comment", about | {"action": "created", "comment": entry}
            elif entry.get("type") == "label":
                yield "issues", about | _label_change(issue, entry)

    def _is_attachment(self, url: URL) -> bool:
        root = self.github.api_url.rstrip("/").removesuffix(API_PATH)
        return bool(ATTACHMENT.fullmatch(str(url).removeprefix(f"{root}/")))


def _label_change(issue: dict[str, Any], entry: dict[str, Any]) -> dict[str, Any]:
    then = issue | {"updated_at": entry.get("created_at")}
    if entry.get("body") != _ADDED:
        labels = [each for each in issue.get("labels") or () if each != entry.get("label")]
        return {"action": "label_cleared", "issue": then | {"labels": labels}}
    # The author may have edited the issue since, and then needs the right to start a run too.
    sender = entry.get("user") if then == issue else issue.get("user")
    return {"action": "label_updated", "issue": then, "sender": sender}
