"""A small client of Gitea's API."""

from typing import Final

from yarl import URL

from jangar.sources.client import TrackerResponse
from jangar.sources.github.api import GitHub

API_PATH: Final = "/api/v1"


class Gitea(GitHub):
    def _first_page(self, url: URL) -> URL:
        return url.update_query(limit=50, page=1)

    def _next_page(self, url: URL, reply: TrackerResponse, count: int) -> URL | None:
        """Some lists have no link to their next page, and a link may name another host."""
        has_more = reply.next_page or count < (reply.number("x-total-count") or 0)
        return url.update_query(page=int(url.query["page"]) + 1) if has_more else None
