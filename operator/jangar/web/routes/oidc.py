"""Routes."""

from typing import Final

from jangar.web.routing import RouteTable

routes: Final = RouteTable()
