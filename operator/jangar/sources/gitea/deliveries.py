"""Parses Gitea's webhook deliveries, by giving them GitHub's names."""

from collections.abc import Mapping
from datetime import datetime
from typing import Final

from jangar.sources.github import deliveries as github
from jangar.sources.issues.events import IssueEvent

EVENT_HEADER: Final = "X-Gitea-Event"
#: A `labeled` with no `label` says only that the labels have changed. Gitea tells no more.
_ACTIONS: Final = {
    "label_updated": "labeled",
    "label_cleared": "unlabeled",
    "synchronized": "synchronize",
}


def read(headers: Mapping[str, str], payload: object, now: datetime) -> IssueEvent:
    if isinstance(payload, dict):
        action = str(payload.get("action"))
        # Forgejo names one label, also when that was removed.
        renamed = {"action": _ACTIONS.get(action, action), "label": None}
        payload = payload | renamed | {"changes": payload.get("changes") or {}}
    return github.read({github.EVENT_HEADER: headers.get(EVENT_HEADER, "")}, payload, now)
