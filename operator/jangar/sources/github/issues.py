"""The calls that Jangar makes to GitHub about one issue."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Final
from urllib.parse import quote

from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Request
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.client import TrackerError
from jangar.sources.github.api import REPOSITORY, GitHub
from jangar.sources.github.redelivery import hooks_of, redeliver_missed
from jangar.sources.provider import Tracker

#: This allows for a difference between the cluster's clock and GitHub's.
_CLOCK_SKEW: Final = timedelta(days=1)


@dataclass(frozen=True)
class GitHubIssues(Tracker):
    github: GitHub

    async def is_allowed(self, spec: ImplementationSpec, request: Request) -> bool:
        repository, _ = _address(spec)
        path = f"/repos/{repository}/collaborators/{quote(request.by, safe='')}/permission"
        try:
            access = await self.github.call("GET", path, repository=repository)
        except TrackerError as error:
            if error.status != 404:
                raise
            # GitHub also answers 404 if the token cannot see the repository. This call then raises.
            await self.github.call("GET", f"/repos/{repository}", repository=repository)
            return False
        access = access if isinstance(access, dict) else {}
        can_label = request.kind == "label" and access.get("role_name") == "triage"
        return can_label or access.get("permission") in ("admin", "write")

    async def put_comment(self, spec: ImplementationSpec, text: str) -> str:
        """Find the comment by a hidden mark before posting, as GitHub has no idempotency key.

        Nobody outside the cluster knows the mark until the comment exists.
        """
        repository, number = _address(spec)
        mark = f"<!-- jangar {spec.uid} -->"
        body = {"body": f"{mark}\n{text}"}
        known = spec.status.comment
        if known and await self._edit(repository, known.id, body):
            return known.id
        path = f"/repos/{repository}/issues/{number}/comments"
        since = {"since": f"{spec.metadata.creation_timestamp - _CLOCK_SKEW:%Y-%m-%dT%H:%M:%SZ}"}
        async for comment in self.github.pages(path, since, repository=repository):
            is_ours = str(comment.get("body")).startswith(mark)
            if is_ours and await self._edit(repository, str(comment["id"]), body):
                return str(comment["id"])
        posted = await self.github.call("POST", path, body, repository=repository)
        if not isinstance(posted, dict) or "id" not in posted:
            raise TrackerError(f"{self.github.api_url} answered with no comment: check apiUrl")
        return str(posted["id"])

    async def request_redelivery(self, source: ImplementationSource, asked: set[str]) -> None:
        for hook in await hooks_of(self.github, source):
            await redeliver_missed(self.github, hook, self.github.client.clock.now(), asked)

    async def _edit(self, repository: str, comment: str, body: object) -> bool:
        """Edit a comment, and return False if it no longer exists."""
        path = f"/repos/{repository}/issues/comments/{quote(comment, safe='')}"
        try:
            await self.github.call("PATCH", path, body, repository=repository)
        except TrackerError as error:
            if error.status != 404:
                raise
            return False
        return True


def _address(spec: ImplementationSpec) -> tuple[str, str]:
    name = (spec.spec.source.external_id if spec.spec.source else None) or ""
    repository, _, number = name.partition("#")
    if not (REPOSITORY.fullmatch(repository) and number.isdecimal()):
        raise TrackerError(f"the externalId of {spec} is not like owner/repo#12")
    return repository, number
