"""`jangar render` and `jangar crds`, which need no cluster."""

from pathlib import Path
from typing import Annotated

import typer

from jangar.cli.options import Files, Namespace, OutputFormat

app = typer.Typer()


@app.command()
def render(
    files: Files,
    more: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", hidden=True)] = None,
    namespace: Namespace = None,
    output: Annotated[
        OutputFormat, typer.Option("--output", "-o", help="The format.")
    ] = OutputFormat.YAML,
    plan: Annotated[
        bool, typer.Option("--plan", help="Also print the ConfigMap with the rendered command.")
    ] = False,
) -> None:
    """Print the Job that these manifests would produce, or the request for another runtime."""
    from jangar.cli.manifests.directory import Manifests
    from jangar.cli.output import print_objects
    from jangar.runtimes.job.manifests import build_job
    from jangar.runtimes.pool.manifests import WorkerAccess, build_deployment
    from jangar.runtimes.pool.order import order_of
    from jangar.runtimes.preview import preview
    from jangar.settings.loading import load_settings
    from jangar.settings.runs import RunSettings

    settings = load_settings(RunSettings)
    manifests, nats = Manifests([*files, *(more or [])], namespace), {"NATS_URL": ""}
    objects = [
        build_deployment(*pool, settings, WorkerAccess(nats)) for pool in manifests.pools(settings)
    ]
    for each in manifests.plans(settings) if manifests.has_runs or not objects else []:
        if each.pool:
            objects.append(order_of(each).to_json())
        else:
            objects.append(preview(each) if each.remote else build_job(each, settings, nats))
        if plan:
            objects.append(each.to_config_map())
    print_objects(objects, output, as_list=output is OutputFormat.JSON and len(objects) > 1)


@app.command()
def crds(
    admission: Annotated[
        bool,
        typer.Option("--admission", help="Also the admission policies for approvals and restores."),
    ] = False,
) -> None:
    """Print the CustomResourceDefinitions, for `kubectl apply -f -`."""
    from jangar.resources.admission import admission_policies
    from jangar.resources.crds import all_crds, to_yaml

    print(to_yaml(*all_crds(), *(admission_policies() if admission else [])), end="")
