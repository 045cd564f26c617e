"""The web UI: one page and its static files. They contain no data, so they need no token."""

from jangar.web.ui.routes import add_routes

__all__ = ["add_routes"]
