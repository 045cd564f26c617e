"""`jangar credentials`."""

from pathlib import Path
from typing import Annotated

import typer

from jangar.cli.credentials import (
    CredentialsHolder,
    CredentialsRole,
    find_issuer,
    parse_lifetime,
    write_private,
)
from jangar.cli.options import Context
from jangar.cli.terminal import progress
from jangar.clock import SYSTEM_CLOCK

app = typer.Typer()


@app.command()
def credentials(
    role: Annotated[
        CredentialsRole,
        typer.Argument(metavar="ROLE", help="publisher, bridge or worker", show_default=False),
    ],
    namespace: Annotated[
        str, typer.Option("--namespace", "-n", help="The only namespace that they give access to.")
    ],
    name: Annotated[
        str | None,
        typer.Argument(
            help="A bridge's channel, a worker's pool, or a publisher's workflow (any by default).",
            show_default=False,
        ),
    ] = None,
    general: Annotated[
        bool, typer.Option("--general", help="Let a publisher use the general channel too.")
    ] = False,
    valid_for: Annotated[
        str, typer.Option(metavar="TIME", help="Such as 15m, 12h or 90d; 366d at most.")
    ] = "30d",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A file that only you can read, in place of stdout."),
    ] = None,
    signing_key: Annotated[
        Path | None,
        typer.Option(
            envvar="JANGAR_NATS_SIGNING_KEY",
            help="A file with the seed, or - for stdin; the release's own by default.",
        ),
    ] = None,
    account: Annotated[
        str | None,
        typer.Option(
            envvar="JANGAR_NATS_ACCOUNT",
            help="The public key of that file's account; that of JANGAR_NATS_CREDS by default.",
        ),
    ] = None,
    jangar_namespace: Annotated[
        str,
        typer.Option(envvar="JANGAR_NAMESPACE", help="The namespace in which Jangar is installed."),
    ] = "jangar",
    context: Context = None,
) -> None:
    """Issue limited NATS credentials to an outside publisher, a chat bridge or a pool's worker."""
    from jangar.comms.auth.creds import Creds

    holder = CredentialsHolder(role, namespace, name, general)
    expires_at = SYSTEM_CLOCK.now() + parse_lifetime(valid_for)
    text = find_issuer(signing_key, account, jangar_namespace, context).issue(holder, expires_at)
    if output:
        write_private(output, text)
    else:
        print(text, end="")
    progress(f'Credentials for "{holder}", valid until {expires_at:%Y-%m-%d %H:%M} UTC.')
    progress(f"Clients other than Jangar's need the inbox prefix {Creds.parse(text).inbox_prefix}")
