"""Makes sure that a cancelled task really ends.

Python 3.11's `wait_for` swallows a cancellation that arrives at the same time as its result, and
nats-py swallows some too. A loop would then keep running, and the code that cancelled it would wait
forever.
"""

import asyncio
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def cancellable(call: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, Coroutine[Any, Any, T]]:
    """Wraps a library call so that it raises `CancelledError` if it swallowed a cancellation.

    The call must not use a TaskGroup, because a TaskGroup miscounts cancellations.
    """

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
