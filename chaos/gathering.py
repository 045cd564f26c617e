"""Looks at the site from the outside: through the Kubernetes API and Jangar's own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import urllib3

from chaos import ledger
from chaos.evidence import Execution, Message, Run, Strike
from chaos.faults import Target
from chaos.orders import Way
from chaos.readers import message_of
from chaos.site import NAMESPACE, Site
from chaos.striking import last_line_in
from jangar.resources.implementation import SPEC_LABEL


def runs(site: Site) -> list[Run]:
    bodies = site.team.list("AgentRun")
    issues = {
        spec["metadata"]["name"]: spec["spec"]["source"]["externalId"].partition("#")[2]
        for spec in site.team.list("ImplementationSpec")
    }

    def run_of(metadata: Any, status: Any) -> Run:
        spec = metadata.get("labels", {}).get(SPEC_LABEL)
        order = f"{Way.WEBHOOK}-{issues[spec]}" if spec else metadata["name"]
        return Run(order, status.get("phase"), status.get("reason"))

    return [run_of(body["metadata"], body.get("status", {})) for body in bodies]


def leftovers(site: Site, executions: Sequence[Execution]) -> Iterator[str]:
    for kind in ("AgentRun", "Job"):
        for body in site.team.list(kind):
            if body["metadata"].get("finalizers"):
                yield f"{kind} {body['metadata']['name']} still has its finalizer"
    for each in executions:
        if ledger.alive(site, each.pid) and ledger.alive(site, each.host):
            yield f"the agent of {each} is still running"
    if _ask(site, "ingestion")["catchingUp"] is not False:
        yield "the ingester has not caught up"


def messages(site: Site) -> Iterator[Message]:
    listed = _ask(site, "conversations", namespace=NAMESPACE, limit=1000)["conversations"]
    for each in listed:
        path, after = f"runs/{NAMESPACE}/{each['name']}/messages", "start"
        while after:
            page = _ask(site, path, uid=each["uid"], after=after, limit=1000)
            yield from map(message_of, page["messages"])
            after = page["newer"]


def with_pod_logs(site: Site, strike: Strike, executions: Sequence[Execution]) -> Strike:
    """What a Job's runner had logged when it was killed is asked of the node, once all is well."""
    if strike.fault.target is not Target.JOB_RUNNER:
        return strike

    def logged(job: str) -> int:
        done = site.team.kubectl("logs", f"--selector=job-name={job}", "--tail=-1", check=False)
        return last_line_in(done.stdout)

    killed = {e.runner: logged(e.sender) for e in executions if e.runner in strike.killed}
    return replace(strike, killed=killed)


def _ask(site: Site, path: str, **query: str | int) -> Any:
    url = f"{site.replicas[0].url}/api/agents/{path}"
    fields = {name: str(value) for name, value in query.items()}
    response = urllib3.request("GET", url, fields=fields, headers=site.authorization, timeout=60)
    if response.status != 200:
        raise urllib3.exceptions.HTTPError(f"GET /{path} was answered {response.data.decode()}")
    return response.json()
