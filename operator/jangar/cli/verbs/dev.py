"""`jangar dev`: the local stack."""

import os
import shlex
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jangar.cli.terminal import progress
from jangar.dev.errors import requires_dev_extra
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.dev.parts.base import Part
    from jangar.dev.stack import Stack

app = typer.Typer()
dev = typer.Typer(
    help="Run a cluster, NATS, Postgres and the operator on this machine.", no_args_is_help=True
)
app.add_typer(dev, name="dev")


class PartName(StrEnum):
    OPERATOR = "operator"
    NATS = "nats"
    POSTGRES = "postgres"
    APISERVER = "apiserver"
    ETCD = "etcd"
    CONTROLLER_MANAGER = "controller-manager"
    NODE = "node"
    GITEA = "gitea"
    S3 = "s3"


Folder = Annotated[
    Path | None,
    typer.Option("--dir", help="The stack's folder; ~/.local/state/jangar/dev by default."),
]
PartArgument = Annotated[PartName, typer.Argument(metavar="PART", help=", ".join(PartName))]


@dev.command()
def up(
    folder: Folder = None,
    operator: Annotated[bool, typer.Option(help="Start the operator too.")] = True,
    nats_credentials: Annotated[bool, typer.Option(help="Have NATS ask for credentials.")] = True,
    audit: Annotated[bool, typer.Option("--audit", help="Log every API request.")] = False,
    forge: Annotated[
        bool, typer.Option("--forge", help="Start Gitea too, with a repository that is set up.")
    ] = False,
    s3: Annotated[
        bool,
        typer.Option("--s3", help="Start MinIO too, for artifacts and checkpoints."),
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="JANGAR_NAME=VALUE", help="A setting for the operator."),
    ] = None,
) -> None:
    """Start the stack, and return when it is ready."""
    chosen = dict(map(_setting, settings or ()))
    stack = _stack(
        folder,
        operator=operator,
        nats_credentials=nats_credentials,
        audit=audit,
        settings=chosen,
        helm=True,
        forge=forge,
        s3=s3,
    )
    stack.up()
    if forge:
        from jangar.dev.forge.setup import set_up_example

        shop = set_up_example(stack)
        progress(f'Sign in at {shop.url} as "{shop.account}" with $GITEA_PASSWORD.')
    stack.detach()
    where = f" --dir {shlex.quote(str(stack.folder.path))}" if folder else ""
    progress(f"The stack is up, with its logs in {stack.folder.logs}. To use it:")
    progress(f'  eval "$(jangar dev env{where})"')


@dev.command()
def build() -> None:
    """Download or build the control plane and Helm now, instead of at the first start."""
    from jangar.dev.binaries import control_plane_binaries, helm_binary

    control_plane_binaries(progress)
    helm_binary(progress)


@dev.command()
def down(folder: Folder = None) -> None:
    """Stop every part and pod, and delete everything but the logs."""
    stack = _stack(folder)
    was_up = stack.folder.is_stack and stack.folder.state.exists()
    stack.down()
    progress("The stack is down." if was_up else f"No stack was up in {stack.folder.path}.")


@dev.command()
def env(folder: Folder = None) -> None:
    """Print the `export` lines that point a shell at the stack."""
    for name, value in _running_stack(folder).env().items():
        print(f"export {name}={shlex.quote(value)}")


@dev.command()
def stop(
    part: PartArgument,
    kill: Annotated[bool, typer.Option("--kill", help="With SIGKILL, as in a crash.")] = False,
    folder: Folder = None,
) -> None:
    """Stop one part, for a fault drill."""
    _part(folder, part).stop(kill=kill)
    progress(f"Stopped {part}.")


@dev.command()
def start(part: PartArgument, folder: Folder = None) -> None:
    """Start a stopped part again, on the same ports and data."""
    _part(folder, part).start()
    progress(f"Started {part}.")


def _part(folder: Path | None, name: PartName) -> "Part":
    if (part := _running_stack(folder).parts.get(name)) is None:
        option = "--s3" if name is PartName.S3 else "--forge"
        raise JangarError(f"this stack has no {name}: start one with `jangar dev up {option}`")
    return part


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.startswith("JANGAR_")):
        raise JangarError(f"--set takes JANGAR_NAME=VALUE, not {text!r}")
    return name, value


def _stack(folder: Path | None, **options: Any) -> "Stack":
    with requires_dev_extra():
        from jangar.dev.stack import Stack

    state_home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return Stack(folder or state_home / "jangar" / "dev", progress=progress, **options)


def _running_stack(folder: Path | None) -> "Stack":
    stack = _stack(folder)
    if not stack.folder.running():
        raise JangarError(f"no stack is up in {stack.folder.path}: start one with `jangar dev up`")
    return stack
