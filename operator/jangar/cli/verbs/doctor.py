"""`jangar doctor`."""

import json
import os
from typing import TYPE_CHECKING, Annotated

import typer

from jangar.cli.connection import with_cluster
from jangar.cli.options import Context, OutputFormat
from jangar.cli.terminal import one_line

if TYPE_CHECKING:
    from jangar.installation.checks import CheckResult
    from jangar.kube.client import KubeClient

app = typer.Typer()


@app.command()
def doctor(
    namespace: Annotated[
        str,
        typer.Option(
            "--namespace", "-n", envvar="JANGAR_NAMESPACE", help="Jangar's own namespace."
        ),
    ] = "jangar",
    output: Annotated[
        OutputFormat | None,
        typer.Option("--output", "-o", help="Print the results as JSON or YAML."),
    ] = None,
    context: Context = None,
) -> None:
    """Check the installation, and say how to fix what is wrong."""
    from jangar.errors import JangarError
    from jangar.installation.doctor import run_all_checks

    async def run_checks(kube: "KubeClient", namespace: str) -> None:
        results = await run_all_checks(kube, namespace, os.environ.get("JANGAR_METRICS_URL"))
        _print(results, output)
        if bad := dict.fromkeys(each.check for each in results if each.is_failure):
            raise JangarError(f"these checks failed: {', '.join(bad)}")

    with_cluster(context, namespace, run_checks)


def _print(results: list["CheckResult"], output: OutputFormat | None) -> None:
    import yaml

    data = [each.model_dump(mode="json") for each in results]
    if output is OutputFormat.JSON:
        print(json.dumps(data, indent=2))
    elif output is OutputFormat.YAML:
        print(yaml.safe_dump(data, sort_keys=False), end="")
    else:
        for each in results:
            print(f"{each.state:9}{each.check:10}{one_line(each.message)}")
            if each.fix:
                print(f"{'':19}{one_line(each.fix)}")
