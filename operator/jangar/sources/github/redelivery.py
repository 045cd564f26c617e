"""Finds the deliveries that never arrived. GitHub keeps them for three days but never retries."""

import re
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from datetime import datetime, timedelta
from typing import Any, Final, NamedTuple

import structlog
from pydantic import AwareDatetime, BaseModel, ValidationError
from yarl import URL

from jangar.resources.issues.source import ImplementationSource
from jangar.sources.client import RateLimited, TrackerError
from jangar.sources.github.api import GitHub
from jangar.sources.github.credentials import App
from jangar.sources.issues.events import IssueEvent

log = structlog.get_logger()

_MAX_HOOKS: Final = 100
_KEPT_FOR: Final = timedelta(days=3)
_MAX_LOOKED_AT: Final = 5000
#: A delivery that has had a 4xx this often is given up, since Jangar would refuse it again.
_MAX_REFUSALS: Final = 5
#: The other events that Jangar reads only repeat what these tell.
_EVENTS: Final = (
    *("issues", "issue_comment", "pull_request", "pull_request_review"),
    *("pull_request_review_comment", "check_run", "status"),
)


class MissedDelivery(NamedTuple):
    guid: str
    #: A POST to this path makes GitHub send the delivery again.
    path: str


class _DeliveryAttempt(BaseModel):
    id: int
    guid: str
    delivered_at: AwareDatetime
    status_code: int | None = None
    event: str


def new_hooks(
    source: ImplementationSource, headers: Mapping[str, str], event: IssueEvent
) -> list[str]:
    """Return the API path of the webhook that sent a delivery, if the source should remember it."""
    repository = event.snapshot.place.value.home.repository if event.snapshot else None
    hook, known = headers.get("X-GitHub-Hook-ID", ""), source.status.hooks
    if not (repository and re.fullmatch("[0-9]{1,19}", hook)) or len(known) >= _MAX_HOOKS:
        return []
    path = {
        "repository": f"/repos/{repository}/hooks/{hook}",
        "organization": f"/orgs/{repository.partition('/')[0]}/hooks/{hook}",
    }.get(headers.get("X-GitHub-Hook-Installation-Target-Type", ""))
    return [path] if path and path not in known else []


async def hooks_of(github: GitHub, source: ImplementationSource) -> list[str]:
    """Return the API paths of the webhooks that deliver to a source."""
    hooks, scope = list(source.status.hooks), source.spec.scope
    if isinstance(github.credentials, App):
        hooks.insert(0, "/app/hook")
    if scope.repository or scope.organization:
        owner = f"/repos/{scope.repository}" if scope.repository else f"/orgs/{scope.organization}"
        ours = ("/webhooks/github", f"/webhooks/github/{source.namespace}/{source.name}")
        async for hook in _if_allowed(github, f"{owner}/hooks"):
            if URL(hook.get("config", {}).get("url", "")).path.rstrip("/").endswith(ours):
                hooks.append(f"{owner}/hooks/{hook['id']}")
    return list({each.lower(): each for each in hooks}.values())


async def missed_by(github: GitHub, hook: str, now: datetime) -> list[MissedDelivery]:
    """Return the webhook's deliveries for which no attempt succeeded, oldest first."""
    attempts: list[_DeliveryAttempt] = []
    async for item in _if_allowed(github, f"{hook}/deliveries"):
        try:
            attempt = _DeliveryAttempt.model_validate(item)
        except ValidationError:
            raise TrackerError(f"{hook}/deliveries lists something else: check apiUrl") from None
        if attempt.delivered_at < now - _KEPT_FOR or len(attempts) == _MAX_LOOKED_AT:
            break
        attempts.append(attempt)
    arrived = {each.guid for each in attempts if 200 <= (each.status_code or 0) < 300}
    refusals = Counter(each.guid for each in attempts if 400 <= (each.status_code or 0) < 500)
    missed = {
        each.guid: f"{hook}/deliveries/{each.id}/attempts"
        for each in reversed(attempts)
        if each.guid not in arrived
        and each.event in _EVENTS
        and refusals[each.guid] < _MAX_REFUSALS
    }
    return [MissedDelivery(*each) for each in missed.items()]


async def redeliver_missed(github: GitHub, hook: str, now: datetime, asked: set[str]) -> None:
    """Ask GitHub to resend each missed delivery that is not in `asked`, and add it to `asked`."""
    for missed in await missed_by(github, hook, now):
        if missed.guid in asked:
            continue
        try:
            await github.call("POST", missed.path, repository=_owner_of(hook))
            log.info("asked GitHub to deliver again", delivery=missed.guid)
        except TrackerError as error:
            if isinstance(error, RateLimited) or not 400 <= error.status < 500:
                raise
            # A delivery may have just expired. That must not keep the newer ones from being resent.
            log.warning("GitHub will not deliver again", delivery=missed.guid, error=str(error))
            if error.status in (401, 403):
                return
        asked.add(missed.guid)


def _owner_of(path: str) -> str | None:
    """Return the repository or organization as whose installation an App must call this path."""
    owner = re.match(r"/repos/([^/]+/[^/]+)/|/orgs/([^/]+)/", path)
    return owner[1] or owner[2] if owner else None


async def _if_allowed(github: GitHub, path: str) -> AsyncIterator[dict[str, Any]]:
    """Yield a list's items, or nothing if the token lacks permission or the webhook is gone."""
    try:
        async for item in github.pages(path, repository=_owner_of(path)):
            yield item
    except TrackerError as error:
        if error.status not in (403, 404, 422):
            raise
        log.warning("cannot look for failed deliveries", error=str(error))
