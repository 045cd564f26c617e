"""Running a verb against Jangar's API. It imports nothing slow until then."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jangar.cli.api.client import Api


def with_api(
    context: str | None, namespace: str | None, verb: Callable[["Api", str], Awaitable[None]]
) -> None:
    """Call `verb` with the API, and with the namespace that was given or else the context's."""
    import asyncio

    from jangar.cli.api.session import connect

    async def connected() -> None:
        async with connect(context, namespace) as (api, settled):
            await verb(api, settled)

    asyncio.run(connected())
