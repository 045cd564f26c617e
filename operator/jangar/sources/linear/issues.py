"""The calls that Jangar makes to Linear about one issue."""

import hashlib
from dataclasses import dataclass
from datetime import datetime
from typing import Final
from uuid import UUID

from yarl import URL

from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Request
from jangar.sources.client import TrackerClient, TrackerError, TrackerResponse, cause_of
from jangar.sources.credentials import Token
from jangar.sources.provider import Tracker

PUBLIC_API: Final = "https://api.linear.app/graphql"

_CREATE: Final = """mutation($id: String!, $issueId: String!, $body: String!) {
  commentCreate(input: {id: $id, issueId: $issueId, body: $body}) { success }
}"""
_UPDATE: Final = """mutation($id: String!, $body: String!) {
  commentUpdate(id: $id, input: {body: $body}) { success }
}"""
_DEFAULT_WAIT_SECONDS: Final = 60


class _Declined(TrackerError):
    """Linear understood a mutation but did not apply it."""


@dataclass(frozen=True)
class LinearIssues(Tracker):
    client: TrackerClient
    token: Token
    api_url: str = PUBLIC_API

    async def is_allowed(self, spec: ImplementationSpec, request: Request) -> bool:
        """No call is needed, because Linear's delivery already shows whether the user may ask."""
        return request.is_vouched_for

    async def put_comment(self, spec: ImplementationSpec, text: str) -> str:
        """Jangar chooses the comment's id and Linear refuses duplicates, so a retry is safe."""
        assert spec.spec.issue
        if known := spec.status.comment:
            try:
                await self._mutate(_UPDATE, id=known.id, body=text)
                return known.id
            except _Declined as error:
                if "not found" not in str(error).lower():
                    raise
        seed = f"{spec.uid} {known.id if known else ''}"
        id = str(UUID(bytes=hashlib.sha256(seed.encode()).digest()[:16], version=4))
        try:
            await self._mutate(_CREATE, id=id, issueId=spec.spec.issue.id, body=text)
        except _Declined as refusal:
            try:  # The comment may already exist, created by a call whose answer was lost.
                await self._mutate(_UPDATE, id=id, body=text)
            except _Declined:
                raise refusal from None
        return id

    async def _mutate(self, query: str, **variables: str) -> None:
        url, token = URL(self.api_url), self.token
        url = url / "graphql" if url.path == "/" else url
        is_bare = token.value.startswith(("lin_api_", "Bearer "))
        headers = {"Authorization": token.value if is_bare else f"Bearer {token.value}"}
        request = {"query": query, "variables": variables}
        reply = await self.client.send("POST", url, token.account, headers, request)
        body = reply.body if isinstance(reply.body, dict) else {}
        errors = [each for each in body.get("errors") or [] if isinstance(each, dict)]
        codes = [(each.get("extensions") or {}).get("code") for each in errors]
        is_limited = reply.status == 429 or "RATELIMITED" in codes
        if is_limited or reply.number("x-ratelimit-requests-remaining") == 0:
            limited = self.client.pause(
                url, token.account, _wait_asked_for(reply, self.client.clock.now())
            )
            if is_limited:
                raise limited
        results = (body.get("data") or {}).values()
        if reply.status == 200 and any(each and each.get("success") for each in results):
            return
        said = "; ".join(str(each.get("message")) for each in errors)
        cause = cause_of(said, token.value.removeprefix("Bearer "))
        message = f"{url.host} answered {reply.status}: {cause}"
        if errors and reply.status in (200, 400):
            raise _Declined(message, reply.status)
        raise reply.error(message)


def _wait_asked_for(reply: TrackerResponse, now: datetime) -> float:
    if reset := reply.number("x-ratelimit-requests-reset"):
        return reset / 1000 - now.timestamp()
    return reply.number("retry-after") or _DEFAULT_WAIT_SECONDS
