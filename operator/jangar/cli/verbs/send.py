"""`jangar send`."""

import sys
from typing import TYPE_CHECKING, Annotated, Final

import typer

from jangar.cli.connection import with_api
from jangar.cli.options import Context, Namespace
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.cli.api.client import Api

app = typer.Typer()

#: Above the API's limit, so that a longer text gets the API's error, which names that limit.
_MAX_STDIN_BYTES: Final = 40 * 1024


@app.command()
def send(
    name: Annotated[str, typer.Argument(metavar="RUN", show_default=False)],
    text: Annotated[str, typer.Argument(help="The message, or - for stdin.", show_default=False)],
    wait: Annotated[
        bool,
        typer.Option("--wait", help="Wait until the agent has it; fail if the run ends first."),
    ] = False,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Send a message to the agent of a run that is in progress."""
    from jangar.cli.api.client import run_path
    from jangar.cli.terminal import progress

    if text == "-":
        text = sys.stdin.buffer.read(_MAX_STDIN_BYTES).decode("utf-8-sig", errors="replace")

    async def post(api: "Api", namespace: str) -> None:
        path = run_path(namespace, name, "inbox")
        posted = await api.call("POST", path, body={"text": text})
        progress(f'The message is in the inbox of "{name}"')
        if wait:
            await _wait_until_delivered(api, f"{path}/{posted['id']}", posted["uid"])
            progress("The agent has received it")
        print(posted["id"])

    with_api(context, namespace, post)


async def _wait_until_delivered(api: "Api", path: str, uid: str) -> None:
    import asyncio

    while not (delivery := await api.get(path, {"uid": uid}))["deliveredBy"]:
        if delivery["runHasEnded"]:
            raise JangarError("the run ended before its agent read the message")
        await asyncio.sleep(0.5)
