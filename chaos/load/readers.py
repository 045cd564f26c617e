"""Readers of the event stream, which hang up now and then and resume on the other replica."""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import cycle
from random import Random
from typing import Any, Final

import urllib3

from chaos.clock import Clock
from chaos.environment import NAMESPACE, Site
from chaos.evidence.models import Message, Reading

#: A stream that has nothing to send sends a comment after 10 s.
_SILENCE_SECONDS: Final = 15


class Reader:
    def __init__(self, site: Site, random: Random) -> None:
        self._site, self._random = site, random
        self._messages: list[Message] = []
        self._cursor, self._resumes = "0", 0

    @property
    def reading(self) -> Reading:
        return Reading(list(self._messages), self._resumes)

    def follow(self, clock: Clock) -> None:
        """Until the clock is abandoned."""
        replicas = self._random.sample(self._site.replicas, len(self._site.replicas))
        headers = self._site.authorization
        for url in cycle([f"{each.url}/api/agents/events" for each in replicas]):
            had = len(self._messages)
            with suppress(urllib3.exceptions.HTTPError):
                self._read(url, headers, until=had + self._random.randint(20, 400))
            self._resumes += 0 < had < len(self._messages)
            clock.sleep(0.3)

    def _read(self, url: str, headers: dict[str, str], until: int) -> None:
        response = urllib3.request(
            "GET",
            f"{url}?namespace={NAMESPACE}",
            headers=headers | {"Last-Event-ID": self._cursor},
            preload_content=False,
            retries=False,
            timeout=_SILENCE_SECONDS,
        )
        with closing(response):
            for event in _events(response.stream() if response.status == 200 else []):
                self._cursor = event.get("id", self._cursor)
                if "data" in event and "event" not in event:
                    self._messages.append(message_of(json.loads(event["data"])))
                if len(self._messages) >= until:
                    return


def message_of(body: dict[str, Any]) -> Message:
    is_final = body["attrs"].get("final") is True
    return Message(
        body["position"], body["sender"], body["seq"], body["content"], is_final, body.get("gap", 0)
    )


def _events(chunks: Iterable[bytes]) -> Iterator[dict[str, str]]:
    rest = b""
    for chunk in chunks:
        *blocks, rest = (rest + chunk).split(b"\n\n")
        for block in blocks:
            yield dict(line.partition(": ")[::2] for line in block.decode().split("\n"))
