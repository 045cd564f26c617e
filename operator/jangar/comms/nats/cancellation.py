"""Making sure that a cancelled task ends.

Python 3.11's `wait_for` drops a cancellation that comes just as its result does, and nats-py drops
some of its own accord. A loop would then run on, and whoever cancelled it would wait for ever.
"""

import asyncio
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def cancellable(call: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, Coroutine[Any, Any, T]]:
    """For a call into such a library. It must hold no TaskGroup, which miscounts cancellations."""

    @wraps(call)
    async def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        task = asyncio.current_task()
        assert task
        earlier = task.cancelling()
        try:
            result = await call(*args, **kwargs)
        except Exception:
            if task.cancelling() <= earlier:
                raise
        else:
            if task.cancelling() <= earlier:
                return result
        raise asyncio.CancelledError

    return checked
