"""The calls that Jangar makes to Linear about one issue."""

import hashlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Final
from uuid import UUID

from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_camel
from yarl import URL

from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Request
from jangar.sources.client import (
    TrackerClient,
    TrackerError,
    TrackerResponse,
    cause_of,
    read_as,
)
from jangar.sources.credentials import Token
from jangar.sources.issues.events import Moment, Storable
from jangar.sources.provider import Tracker
from jangar.sources.texts.remarks import Remark

PUBLIC_API: Final = "https://api.linear.app/graphql"

_CREATE: Final = """mutation($id: String!, $issueId: String!, $body: String!) {
  commentCreate(input: {id: $id, issueId: $issueId, body: $body}) { success }
}"""
_UPDATE: Final = """mutation($id: String!, $body: String!) {
  commentUpdate(id: $id, input: {body: $body}) { success }
}"""
_COMMENTS: Final = """query($id: String!) {
  issue(id: $id) {
    comments(first: 250) {
      nodes { id body createdAt user { name } botActor { id } externalUser { id } }
    }
  }
}"""
_UPLOADS: Final = "uploads.linear.app"
_DEFAULT_WAIT_SECONDS: Final = 60


class _User(BaseModel):
    name: Storable


class _Comment(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)

    id: str
    body: Storable
    created_at: Moment
    user: _User | None = None
    bot_actor: object = None
    external_user: object = None


class _Comments(BaseModel):
    nodes: list[_Comment]


class _Issue(BaseModel):
    comments: _Comments


class _Declined(TrackerError):
    """Linear understood a mutation but did not apply it."""


class _Forbidden(_Declined):
    """The key lacks the scope for a call."""


class _Duplicate(_Declined):
    """A comment with this id exists already."""


@dataclass(frozen=True)
class LinearIssues(Tracker):
    client: TrackerClient
    token: Token
    api_url: str = PUBLIC_API

    async def is_allowed(self, spec: ImplementationSpec, request: Request) -> bool:
        """No call is needed, because Linear's delivery already shows whether the user may ask."""
        return request.is_vouched_for

    async def put_comment(self, spec: ImplementationSpec, text: str) -> str:
        """Jangar chooses the comment's id and Linear refuses duplicates, so a retry is safe.

        With a key that may create comments but not edit them, each text becomes a new comment.
        """
        known = spec.status.comment
        seed = f"{spec.original_uid} {known.id if known else ''}"
        if known:
            try:
                await self._mutate(_UPDATE, id=known.id, body=text)
                return known.id
            except _Forbidden:
                return await self._create_once(spec, f"{seed} {text}", text)
            except _Declined as error:
                if "not found" not in str(error).lower():
                    raise
        try:
            await self._create(spec, _comment_id(seed), text)
        except _Duplicate:  # It cannot be edited, and may hold an older text.
            return await self._create_once(spec, f"{seed} {text}", text)
        return _comment_id(seed)

    async def add_comment(self, spec: ImplementationSpec, key: str, text: str) -> None:
        await self._create_once(spec, key, text)

    async def trusted_comments(
        self, spec: ImplementationSpec, also_from: Collection[str]
    ) -> list[Remark]:
        """Every user of the workspace is trusted, but nobody who writes through Slack or email."""
        assert spec.spec.issue
        data = await self._call(_COMMENTS, id=spec.spec.issue.id)
        comments = [
            Remark(
                id=f"comment/{each.id}", author=each.user.name, body=each.body, at=each.created_at
            )
            for each in read_as(_Issue, data.get("issue")).comments.nodes
            if each.user and not (each.bot_actor or each.external_user)
        ]
        return sorted(comments, key=lambda each: each.at)

    async def download(self, spec: ImplementationSpec, url: URL, limit: int) -> bytes:
        is_upload = url.host == _UPLOADS and self.api_url.startswith("https://api.linear.app")
        return await self.client.download(url, self._headers() if is_upload else {}, limit)

    async def _create_once(self, spec: ImplementationSpec, seed: str, text: str) -> str:
        """For a seed that stands for one text, so that a comment that exists needs no edit."""
        with suppress(_Duplicate):
            await self._create(spec, _comment_id(seed), text)
        return _comment_id(seed)

    async def _create(self, spec: ImplementationSpec, id: str, text: str) -> None:
        assert spec.spec.issue
        try:
            await self._mutate(_CREATE, id=id, issueId=spec.spec.issue.id, body=text)
        except _Declined as refusal:
            try:  # The comment may already exist, created by a call whose answer was lost.
                await self._mutate(_UPDATE, id=id, body=text)
            except _Declined:
                raise refusal from None

    async def _mutate(self, query: str, **variables: str) -> None:
        results = (await self._call(query, **variables)).values()
        if not any(each and each.get("success") for each in results):
            raise TrackerError(f"{URL(self.api_url).host} answered 200: no reason given", 200)

    def _headers(self) -> dict[str, str]:
        token = self.token.value
        is_bare = token.startswith(("lin_api_", "Bearer "))
        return {"Authorization": token if is_bare else f"Bearer {token}"}

    async def _call(self, query: str, **variables: str) -> dict[str, Any]:
        url, token = URL(self.api_url), self.token
        url = url / "graphql" if url.path == "/" else url
        request = {"query": query, "variables": variables}
        reply = await self.client.send("POST", url, token.account, self._headers(), request)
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
        if reply.status == 200 and isinstance(data := body.get("data"), dict) and not errors:
            return data
        said = "; ".join(str(each.get("message")) for each in errors)
        cause = cause_of(said, token.value.removeprefix("Bearer "))
        message = f"{url.host} answered {reply.status}: {cause}"
        if "FORBIDDEN" in codes and reply.status in (200, 400, 403):
            raise _Forbidden(f"{message}: give the key Read and Write", reply.status)
        if errors and reply.status in (200, 400):
            is_duplicate = "conflict on insert" in said.lower()
            raise (_Duplicate if is_duplicate else _Declined)(message, reply.status)
        raise reply.error(message)


def _comment_id(seed: str) -> str:
    return str(UUID(bytes=hashlib.sha256(seed.encode()).digest()[:16], version=4))


def _wait_asked_for(reply: TrackerResponse, now: datetime) -> float:
    if reset := reply.number("x-ratelimit-requests-reset"):
        return reset / 1000 - now.timestamp()
    return reply.number("retry-after") or _DEFAULT_WAIT_SECONDS
