"""`jangar logs`, `search`, `artifacts` and `import`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from jangar.cli.connection import with_api
from jangar.cli.options import AllNamespaces, Context, Namespace
from jangar.runner.formats import FORMATS

if TYPE_CHECKING:
    from jangar.cli.api.client import Api

    FormatName = str
else:  # Typer reads an option's choices from its type, and mypy cannot follow a computed one.
    FormatName = Literal[*FORMATS]

app = typer.Typer()

RunName = Annotated[str, typer.Argument(metavar="RUN", show_default=False)]
Uid = Annotated[str | None, typer.Option(help="Selects one of the runs that have had this name.")]
TextOrJson = Annotated[
    Literal["text", "json"], typer.Option("--output", "-o", help="json prints one object per line.")
]


@app.command()
def logs(
    name: RunName,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Keep printing until the run ends.")
    ] = False,
    output: Annotated[
        Literal["text", "json", "markdown"],
        typer.Option("--output", "-o", help="json prints one message per line."),
    ] = "text",
    uid: Uid = None,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Print a run's conversation, also after the run is deleted."""
    from jangar.cli.conversations.printing import find_run, print_messages

    async def show(api: "Api", namespace: str) -> None:
        await print_messages(api, await find_run(api, namespace, name, uid), output, follow=follow)

    with_api(context, namespace, show)


@app.command()
def search(
    words: Annotated[list[str], typer.Argument(metavar="TEXT...", show_default=False)],
    run: Annotated[str | None, typer.Option(help="Look in this run only.")] = None,
    general: Annotated[
        bool, typer.Option("--general", help="Look in the general channel.")
    ] = False,
    limit: Annotated[int, typer.Option(min=1, help="The most messages to print.")] = 50,
    output: TextOrJson = "text",
    namespace: Namespace = None,
    all_namespaces: AllNamespaces = False,
    context: Context = None,
) -> None:
    """Find the messages that contain every word, newest first.

    '"two words"' is a phrase, and 'pre*' a prefix.
    """
    from jangar.cli.conversations.search import SearchRequest

    request = SearchRequest(
        " ".join(words), run, general, all_namespaces, limit, as_json=output == "json"
    )
    with_api(context, namespace, request.show)


@app.command()
def artifacts(
    name: RunName,
    artifact: Annotated[str | None, typer.Argument(metavar="[NAME]", show_default=False)] = None,
    to: Annotated[
        Path | None,
        typer.Option(help="With NAME: the file or folder to write, in place of stdout."),
    ] = None,
    output: TextOrJson = "text",
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """List a run's artifacts, or download one."""
    from jangar.cli.conversations.artifacts import download, show_artifacts

    async def show(api: "Api", namespace: str) -> None:
        if artifact is None:
            await show_artifacts(api, namespace, name, as_json=output == "json")
        else:
            await download(api, namespace, name, artifact, to)

    if to and artifact is None:
        raise typer.BadParameter("name the artifact to download", param_hint="--to")
    with_api(context, namespace, show)


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log, or - for stdin.")],
    run: Annotated[
        str | None, typer.Option(help="The run. By default the log's own, else the file's name.")
    ] = None,
    uid: Uid = None,
    encoding: Annotated[
        str | None, typer.Option(help="The file's encoding. Invalid bytes become U+FFFD.")
    ] = None,
    output_format: Annotated[
        FormatName | None,
        typer.Option("--format", help="FILE is what an agent with this outputFormat printed."),
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="With --format: the model to price, if FILE names none.")
    ] = None,
    only_print: Annotated[
        bool, typer.Option("--print", help="Print one message per line, and store nothing.")
    ] = False,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Store a log, or a recording of an agent's output. Importing it again adds nothing."""
    from jangar.cli.conversations.importing import import_log
    from jangar.cli.conversations.log_files import (
        ConversationId,
        group_by_conversation,
        read_log,
        read_recording,
    )

    if output_format:
        lines = read_recording(file, encoding, output_format, model)
    elif model:
        raise typer.BadParameter("it needs --format", param_hint="--model")
    else:
        lines = read_log(file, encoding)
    if only_print:
        for _, message in lines:
            print(json.dumps({"content": message} if isinstance(message, str) else message))
        return
    log = group_by_conversation(file, lines, ConversationId(namespace, run, uid))
    with_api(context, namespace, lambda api, namespace: import_log(api, namespace, log))
