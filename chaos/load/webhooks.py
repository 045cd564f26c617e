"""GitHub's side of a webhook: it signs and sends, keeps each attempt, and retries none unasked."""

import threading
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from typing import Any, Final

import urllib3

from chaos.environment import NAMESPACE, Site
from chaos.load.schedule import Order
from tests.support import deliveries
from tests.support.git_server import REPOSITORY

SOURCE: Final = "issues"
LABEL: Final = "jangar"


class Hook:
    def __init__(self, site: Site) -> None:
        self._site, github = site, site.github
        self._orders: dict[str, Order] = {}
        self._ids = count(1)
        address = f"{deliveries.PATH}/github/{NAMESPACE}/{SOURCE}"
        github.hooks[f"/repos/{REPOSITORY}/hooks"] = [{"id": 1, "config": {"url": address}}]
        self._attempts: list[dict[str, Any]] = github.deliveries[f"/repos/{REPOSITORY}/hooks/1"]
        github.redeliver = self._redeliver

    @property
    def has_missed(self) -> bool:
        """Whether there is a delivery of which no attempt was accepted."""
        accepted = {each["guid"] for each in self._attempts if each["status_code"] == 200}
        return any(each["guid"] not in accepted for each in self._attempts)

    def deliver(self, order: Order) -> None:
        """That the order's issue was labelled. The replicas take turns, whatever their state."""
        self._orders[order.name] = order
        number, status = next(self._ids), 0
        replica = self._site.replicas[number % len(self._site.replicas)]
        delivery = deliveries.github("labeled", label=LABEL, number=order.number, body=order.task)
        with suppress(urllib3.exceptions.HTTPError):
            status = deliveries.send(replica.webhook_url, delivery, f"{NAMESPACE}/{SOURCE}").status
        attempt = {"id": number, "guid": order.name, "event": "issues", "status_code": status}
        self._attempts.insert(0, attempt | {"delivered_at": datetime.now(UTC).isoformat()})

    def _redeliver(self, attempt: dict[str, Any]) -> None:
        order = self._orders[attempt["guid"]]
        threading.Thread(target=self.deliver, args=[order], daemon=True).start()
