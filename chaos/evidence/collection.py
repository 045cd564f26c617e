"""Looks at the site from the outside: through the Kubernetes API and Jangar's own."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Final

import urllib3

from chaos.environment import NAMESPACE, Site
from chaos.evidence import agent_records
from chaos.evidence.api import ask
from chaos.evidence.models import Execution, KeptWork, Message, Run, Strike
from chaos.evidence.work import kept_work
from chaos.faults.pods import last_line_in
from chaos.faults.schedule import Target
from chaos.load.readers import message_of
from chaos.load.schedule import Way
from jangar.planning.restore.saved_status import may_await_restore
from jangar.resources.issues.implementation import SPEC_LABEL

RESTORABLE: Final = ("AgentRun", "ImplementationSpec", "AgentPullRequest")


def objects(site: Site) -> list[Any]:
    """The runs, and then the specs and pull requests. So the spec of each run is among them."""
    return [body for kind in RESTORABLE for body in site.team.list(kind)]


def runs(objects: Sequence[Any]) -> list[Run]:
    return [
        Run(order, *map(body.get("status", {}).get, ("phase", "reason")))
        for order, body in _runs_by_order(objects)
    ]


def work(site: Site, objects: Sequence[Any]) -> list[KeptWork]:
    by_order = _runs_by_order(objects)
    return [each for order, body in by_order for each in kept_work(site, order, body)]


def posts(site: Site) -> list[str]:
    github = site.github
    comments = [(key[1], each) for key, own in [*github.comments.items()] for each in own]
    pulls = [each for own in [*github.pulls.values()] for each in own]
    return [
        *(f"comment {each['id']} on issue {issue}" for issue, each in comments),
        *(f"pull request {each['number']}" for each in pulls),
    ]


def _runs_by_order(objects: Sequence[Any]) -> Iterator[tuple[str, Any]]:
    issues = {
        spec["metadata"]["name"]: spec["spec"]["source"]["externalId"].partition("#")[2]
        for spec in objects
        if spec["kind"] == "ImplementationSpec"
    }
    for body in (each for each in objects if each["kind"] == "AgentRun"):
        spec = body["metadata"].get("labels", {}).get(SPEC_LABEL)
        yield f"{Way.WEBHOOK}-{issues[spec]}" if spec else body["metadata"]["name"], body


def leftovers(site: Site, executions: Sequence[Execution]) -> Iterator[str]:
    for kind in ("AgentRun", "Job"):
        for body in site.team.list(kind):
            if body["metadata"].get("finalizers"):
                yield f"{kind} {body['metadata']['name']} still has its finalizer"
    for body in objects(site):
        if may_await_restore(body):
            yield f"{body['kind']} {body['metadata']['name']} has not taken its saved status"
    for each in executions:
        if agent_records.alive(site, each, each.pid):
            yield f"the agent of {each} is still running"
    if ask(site, "ingestion")["catchingUp"] is not False:
        yield "the ingester has not caught up"


def messages(site: Site) -> Iterator[Message]:
    listed = ask(site, "conversations", namespace=NAMESPACE, limit=1000)["conversations"]
    for each in listed:
        path, after = f"runs/{NAMESPACE}/{each['name']}/messages", "start"
        while after:
            page = ask(site, path, uid=each["uid"], after=after, limit=1000)
            yield from map(message_of, page["messages"])
            after = page["newer"]


def with_pod_logs(site: Site, strike: Strike, executions: Sequence[Execution]) -> Strike:
    """What a Job's runner had logged when it was killed is asked of the node, once all is well."""
    if strike.fault.target is not Target.JOB_RUNNER:
        return strike

    logs = _pod_logs(site, {e.sender for e in executions if e.runner in strike.killed})
    return replace(
        strike, killed=dict.fromkeys(strike.killed, last_line_in("".join(logs.values())))
    )


def keep_state(site: Site, folder: Path) -> None:
    """For whoever looks into a failure: the objects, and each pod's log."""
    kinds = ("AgentRun", "AgentPool", "ImplementationSpec", "Job", "Pod", "Event")
    by_kind = {kind: site.team.list(kind) for kind in kinds}
    (folder / "objects.json").write_text(json.dumps(by_kind, indent=1))
    (folder / "pods").mkdir()
    for name, text in _pod_logs(site).items():
        (folder / "pods" / f"{name}.log").write_text(text)


def _pod_logs(site: Site, jobs: Collection[str] | None = None) -> dict[str, str]:
    def log_of(pod: str) -> str:
        url = site.stack.apiserver.url + site.team.path("Pod", pod, "log")
        with urllib3.PoolManager(ca_certs=str(site.stack.authority.certificate)) as http:
            response = http.request("GET", url, headers=site.authorization, timeout=60)
        return response.data.decode(errors="replace")

    pods = [pod["metadata"] for pod in site.team.list("Pod")]
    wanted = [pod for pod in pods if jobs is None or pod["labels"].get("job-name") in jobs]
    return {pod["name"]: log_of(pod["name"]) for pod in wanted}
