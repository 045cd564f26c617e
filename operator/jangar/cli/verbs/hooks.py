"""The commands that the chart's hooks run, before an install and after an uninstall."""

from typing import TYPE_CHECKING, Annotated

import typer

from jangar.cli.connection import with_cluster
from jangar.cli.options import AllNamespaces, Context, Namespace
from jangar.errors import JangarError

if TYPE_CHECKING:
    from jangar.kube.client import KubeClient

app = typer.Typer()


@app.command(hidden=True)
def make_secrets(
    nats: Annotated[str | None, typer.Option(help="The Secret for NATS' keys.")] = None,
    postgres: Annotated[str | None, typer.Option(help="The Secret for a password.")] = None,
    namespace: Namespace = None,
    context: Context = None,
) -> None:
    """Create the Secrets of the bundled servers. A Secret that exists is left unchanged."""
    from jangar.comms.auth.authority import new_authority
    from jangar.installation.bundled_secrets import make_secret, new_password

    if nats == postgres:
        raise JangarError("name a Secret with --nats, or with --postgres, or one with each")

    async def make(kube: "KubeClient", namespace: str) -> None:
        for name, new_data in ((nats, new_authority), (postgres, new_password)):
            if name:
                is_new = await make_secret(kube, namespace, name, new_data())
                print(f"secret/{name} {'created' if is_new else 'unchanged'}")

    with_cluster(context, namespace, make)


@app.command(hidden=True)
def remove_finalizers(
    namespaces: Annotated[
        list[str] | None, typer.Option("--namespace", "-n", help="May be given several times.")
    ] = None,
    all_namespaces: AllNamespaces = False,
    context: Context = None,
) -> None:
    """Remove Jangar's finalizers from runs and Jobs that no operator serves any more."""
    from jangar.installation import finalizers

    async def remove(kube: "KubeClient", default: str) -> None:
        for namespace in [None] if all_namespaces else namespaces or [default]:
            count = await finalizers.remove_finalizers(kube, namespace)
            print(f"{namespace or 'all namespaces'}: removed the finalizer from {count} objects")

    with_cluster(context, None, remove)
