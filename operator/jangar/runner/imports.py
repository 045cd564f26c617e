"""Importing is most of what a short attempt costs, so the runner does no more than it must."""

import gc
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


def hide_what_nats_can_do_without(env: Mapping[str, str]) -> None:
    """nats-py tries each of these, and goes on if it is not there."""
    unwanted = ["importlib.metadata"]  # To tell the server its own version.
    if "ws" not in env.get("NATS_URL", "").partition("://")[0]:
        unwanted.append("aiohttp")  # For WebSockets.
    for name in unwanted:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


@contextmanager
def importing() -> Iterator[None]:
    """Modules stay for good, so the garbage collector need not search them, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
