"""Importing is most of what a short attempt costs, so the runner does no more than it must."""

import gc
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


def skip_optional_nats_imports(env: Mapping[str, str]) -> None:
    """nats-py tries one for WebSockets and one to look up its own version, and needs neither."""
    if "ws" not in env.get("NATS_URL", "").partition("://")[0]:
        for name in ("aiohttp", "importlib.metadata"):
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
