"""Keeps imports cheap, because they take most of the time of a short attempt."""

import gc
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


def skip_optional_nats_imports(env: Mapping[str, str]) -> None:
    """Blocks the modules that nats-py imports only for WebSockets and to look up its version."""
    if "ws" not in env.get("NATS_URL", "").partition("://")[0]:
        for name in ("aiohttp", "importlib.metadata"):
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]


@contextmanager
def importing() -> Iterator[None]:
    """Keeps the garbage collector from scanning the imported modules, which are never freed."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
