"""`jangar doctor`."""

import json
import os
from typing import TYPE_CHECKING, Annotated

import typer

from jangar.cli.connection import in_cluster
from jangar.cli.options import Context, OutputFormat
from jangar.cli.terminal import plain

if TYPE_CHECKING:
    from jangar.installation.checks import Finding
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
        OutputFormat | None, typer.Option("--output", "-o", help="Print the findings as data.")
    ] = None,
    context: Context = None,
) -> None:
    """Check the installation, and say how to mend what is wrong."""
    from jangar.errors import JangarError
    from jangar.installation.doctor import diagnose

    async def examine(kube: "KubeClient", namespace: str) -> None:
        findings = await diagnose(kube, namespace, os.environ.get("JANGAR_METRICS_URL"))
        _print(findings, output)
        if bad := dict.fromkeys(each.check for each in findings if each.is_bad):
            raise JangarError(f"these checks failed: {', '.join(bad)}")

    in_cluster(context, namespace, examine)


def _print(findings: list["Finding"], output: OutputFormat | None) -> None:
    import yaml

    data = [each.model_dump(mode="json") for each in findings]
    if output is OutputFormat.JSON:
        print(json.dumps(data, indent=2))
    elif output is OutputFormat.YAML:
        print(yaml.safe_dump(data, sort_keys=False), end="")
    else:
        for each in findings:
            print(f"{each.state:9}{each.check:10}{_one_line(each.message)}")
            if each.fix:
                print(f"{'':19}{_one_line(each.fix)}")


def _one_line(text: str) -> str:
    return plain(" ".join(text.split()))
