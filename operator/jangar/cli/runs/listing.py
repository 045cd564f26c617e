"""Lists and shows resources for `jangar get`."""

from dataclasses import dataclass
from http import HTTPStatus
from typing import Self

from jangar.cli.options import OutputFormat
from jangar.cli.output import print_objects, print_table
from jangar.cli.runs.parsing import parse_run
from jangar.cli.terminal import plain, progress
from jangar.errors import JangarError
from jangar.kube.client import KubeClient
from jangar.kube.cluster import kind_of, parse_one
from jangar.kube.errors import NotFound, Refused
from jangar.kube.kinds import AGENT_PULL_REQUEST, AGENT_RUN, Kind
from jangar.resources.catalog import KINDS
from jangar.resources.pull_request import AgentPullRequest
from jangar.resources.runs.status import WorkflowStatus

_MAX_SELECTOR_CHARS = 4096
_KIND_NAMES = {
    spelling: kind_of(model)
    for model in KINDS
    for name in (model.__name__.lower(), model.plural, *model.short_names)
    for spelling in (name, name.removeprefix("agent").removeprefix("implementation"))
    if len(spelling) > 1
}


@dataclass(frozen=True)
class ListRequest:
    kind: Kind
    name: str | None
    all_namespaces: bool
    output: OutputFormat | None
    selector: str

    @classmethod
    def parse(
        cls, arguments: list[str], all_namespaces: bool, output: OutputFormat | None, selector: str
    ) -> Self:
        words = [word for argument in arguments for word in argument.split("/")]
        kind = AGENT_RUN
        if words and words[0].lower() in _KIND_NAMES:
            kind = _KIND_NAMES[words.pop(0).lower()]
        if len(words) > 1:
            raise JangarError("give one name, after a kind such as runs or agents")
        if words and all_namespaces:
            raise JangarError("a name is looked up in one namespace: use -n in place of -A")
        if words and selector:
            raise JangarError("give either a name or a selector with -l, not both")
        if len(selector) > _MAX_SELECTOR_CHARS:
            raise JangarError(f"the selector is longer than {_MAX_SELECTOR_CHARS:,} characters")
        return cls(kind, words[0] if words else None, all_namespaces, output, selector)


async def show(kube: KubeClient, namespace: str, request: ListRequest) -> None:
    kind, where = request.kind, None if request.all_namespaces else namespace
    if request.name:
        return await _show_one(kube, namespace, request.name, request)
    try:
        if request.output:
            objects = await kube.list(kind, where, labels=request.selector)
            return print_objects(objects, request.output, as_list=True)
        return await _show_table(kube, kind, where, selector=request.selector)
    except NotFound:
        raise JangarError(f"the cluster does not know {kind.plural}: install Jangar") from None
    except Refused as error:
        if error.status != HTTPStatus.BAD_REQUEST or not request.selector:
            raise
        raise JangarError(
            f'"{request.selector}" is not a label selector such as team=web, team!=web, '
            f'"team in (web,api)" or !team: {error}'
        ) from None


async def _show_one(kube: KubeClient, namespace: str, name: str, request: ListRequest) -> None:
    kind = request.kind
    if (body := await kube.get(kind, namespace, name)) is None:
        raise JangarError(f'{kind.name} "{name}" does not exist in namespace "{namespace}"')
    if request.output:
        body["metadata"].pop("managedFields", None)
        print_objects([body], request.output, as_list=False)
        return
    await _show_table(kube, kind, namespace, name)
    if kind == AGENT_RUN:
        run = parse_run(body)
        status, work = run.status, run.spec.implementation
        lines = [status.message or "", *(f"{k}: {v}" for k, v in status.outputs.items())]
        if question := status.open_question:
            lines += [f"The agent asks: {question.text}"] * (question.text not in lines[0])
            lines.append(f"To answer: jangar send -n {namespace} {name} TEXT")
        if work and work.inline.source and work.inline.source.url:
            lines.append(f"issue: {work.inline.source.url}")
        print(plain("\n".join(["", *lines])))
        _show_steps(status.workflow)
    elif kind == AGENT_PULL_REQUEST and (pull := parse_one(AgentPullRequest, body)):
        _show_runs_of(pull)


def _show_runs_of(pull: AgentPullRequest) -> None:
    print(plain(f"\n{pull.status.message or ''}\n"))
    rows: list[list[object]] = [["RUN", "CAUSE", "PHASE", "REASON", "COST"]]
    for run in pull.status.runs:
        rows.append([run.name, run.cause, run.phase, run.reason, run.usage and run.usage.cost_usd])
    print_table(rows)


def _show_steps(workflow: WorkflowStatus) -> None:
    iterations = {step.name: step.iteration for step in workflow.steps}
    rows: list[list[object]] = [["STEP", "PHASE", "REASON", "ITERATION", "ATTEMPT"]]
    for name, part in workflow.parts().items():
        rows.append(
            [name, part.phase, part.reason, iterations.get(name) or None, part.attempt or None]
        )
    if workflow.steps:
        print()
        print_table(rows)


async def _show_table(
    kube: KubeClient, kind: Kind, namespace: str | None, name: str | None = None, selector: str = ""
) -> None:
    table = await kube.table(kind, namespace, name, labels=selector)
    if not table["rows"]:
        where = f"namespace {namespace}" if namespace else "any namespace"
        progress(f"No {kind.plural} in {where}{f' match {selector}' if selector else ''}.")
        return
    columns = table["columnDefinitions"]
    shown = [at for at, column in enumerate(columns) if not column["priority"]]
    rows = [["NAMESPACE", *(columns[at]["name"].upper() for at in shown)]]
    for row in table["rows"]:
        rows.append([row["object"]["metadata"]["namespace"], *(row["cells"][at] for at in shown)])
    print_table([row[1:] if namespace else row for row in rows])
