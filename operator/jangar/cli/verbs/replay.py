"""`jangar replay`."""

from functools import partial
from typing import Annotated

import typer

from jangar.cli.connection import with_api
from jangar.cli.options import AllNamespaces, Context, Namespace
from jangar.cli.verbs.conversations import Uid

app = typer.Typer()


@app.command()
def replay(
    name: Annotated[str | None, typer.Argument(metavar="[RUN]", show_default=False)] = None,
    uid: Uid = None,
    namespace: Namespace = None,
    all_namespaces: AllNamespaces = False,
    context: Context = None,
) -> None:
    """Store the messages that the stream still has and Postgres lacks.

    With RUN it stores only that run's, and also reads its event artifacts.
    """
    from jangar.cli.conversations.replaying import replay_messages

    if all_namespaces and (name or uid):
        raise typer.BadParameter("a run is in one namespace: leave out --all-namespaces")
    with_api(
        context, namespace, partial(replay_messages, name=name, uid=uid, everywhere=all_namespaces)
    )
