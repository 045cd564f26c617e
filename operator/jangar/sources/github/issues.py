"""The calls that Jangar makes to GitHub about one issue."""

import re
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from datetime import timedelta
from typing import ClassVar, Final
from urllib.parse import quote

from yarl import URL

from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Request
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.client import TrackerError
from jangar.sources.github.api import REPOSITORY, GitHub, api_url_of
from jangar.sources.github.redelivery import hooks_of, redeliver_missed
from jangar.sources.github.repository import GitHubRepository
from jangar.sources.provider import Tracker
from jangar.sources.texts.remarks import Remark, mark_of
from jangar.sources.trust import Trust

#: This allows for a difference between the cluster's clock and GitHub's.
_CLOCK_SKEW: Final = timedelta(days=1)
_ATTACHMENT: Final = re.compile(r"/(user-attachments|[\w.-]+/[\w.-]+)/assets/(\d+/)?[-0-9a-f]{36}")


@dataclass(frozen=True)
class GitHubIssues(Tracker):
    github: GitHub
    repository_type: ClassVar[type[GitHubRepository]] = GitHubRepository

    def repository_of(self, spec: ImplementationSpec) -> GitHubRepository:
        return self.repository_type(self.github, _address(spec)[0])

    async def is_allowed(self, spec: ImplementationSpec, request: Request) -> bool:
        access = await self.repository_of(spec).access_of(request.by)
        can_label = request.kind == "label" and access.get("role_name") == "triage"
        return can_label or access.get("permission") in ("admin", "write", "owner")

    async def put_comment(self, spec: ImplementationSpec, text: str) -> str:
        repository, mark = self.repository_of(spec), mark_of(spec.original_uid)
        body = {"body": mark + text}
        known = spec.status.comment
        if known and await _edit(repository, known.id, body):
            return known.id
        async for id in self._comments_with(spec, mark):
            if await _edit(repository, id, body):
                return id
        posted = await repository.call("POST", f"/issues/{_address(spec)[1]}/comments", body)
        if not isinstance(posted, dict) or "id" not in posted:
            raise TrackerError(f"{self.github.api_url} answered with no comment: check apiUrl")
        return str(posted["id"])

    async def add_comment(self, spec: ImplementationSpec, key: str, text: str) -> None:
        if not [id async for id in self._comments_with(spec, mark_of(key))]:
            await self.repository_of(spec).add_comment(_address(spec)[1], mark_of(key) + text)

    async def trusted_comments(
        self, spec: ImplementationSpec, also_from: Collection[str]
    ) -> list[Remark]:
        repository = self.repository_of(spec)
        comments = await repository.comments(_address(spec)[1])
        trust = Trust(repository, also_from)
        return [each for each in comments if not each.is_own and await trust.includes(each.author)]

    async def download(self, spec: ImplementationSpec, url: URL, limit: int) -> bytes:
        if self._is_attachment(url):
            return await self.github.download(url, limit, repository=_address(spec)[0])
        return await self.github.client.download(url, {}, limit)

    async def request_redelivery(self, source: ImplementationSource, asked: set[str]) -> None:
        for hook in await hooks_of(self.github, source):
            await redeliver_missed(self.github, hook, self.github.client.clock.now(), asked)

    def _is_attachment(self, url: URL) -> bool:
        is_same_server = api_url_of(str(url)) == self.github.api_url.rstrip("/")
        return is_same_server and bool(_ATTACHMENT.fullmatch(url.raw_path))

    async def _comments_with(self, spec: ImplementationSpec, mark: str) -> AsyncIterator[str]:
        """Yield the id of each comment that starts with the mark."""
        repository, number = _address(spec)
        path = f"/repos/{repository}/issues/{number}/comments"
        since = {"since": f"{spec.metadata.creation_timestamp - _CLOCK_SKEW:%Y-%m-%dT%H:%M:%SZ}"}
        async for comment in self.github.pages(path, since, repository=repository):
            if str(comment.get("body")).startswith(mark.strip()):
                yield str(comment["id"])


async def _edit(repository: GitHubRepository, comment: str, body: object) -> bool:
    """Edit a comment, and return False if it no longer exists."""
    try:
        await repository.call("PATCH", f"/issues/comments/{quote(comment, safe='')}", body)
    except TrackerError as error:
        if error.status != 404:
            raise
        return False
    return True


def _address(spec: ImplementationSpec) -> tuple[str, int]:
    name = (spec.spec.source.external_id if spec.spec.source else None) or ""
    repository, _, number = name.partition("#")
    if not (REPOSITORY.fullmatch(repository) and number.isdecimal()):
        raise TrackerError(f"the externalId of {spec} is not like owner/repo#12")
    return repository, int(number)
