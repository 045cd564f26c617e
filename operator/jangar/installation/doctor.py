"""`jangar doctor`: what a kubeconfig shows, and what each server finds when it checks itself."""

import asyncio
from contextlib import suppress
from itertools import chain
from typing import Final

import aiohttp
from pydantic import ValidationError

from jangar.errors import JangarError
from jangar.installation.checks import CHECKS, CLUSTER, PODS, Finding, some_of, summary
from jangar.installation.crds import check_approver_policy, check_cluster, check_crds
from jangar.installation.pods import Workloads, metrics_port, namespaces_with_an_operator
from jangar.installation.report import PATH, VERSION, CheckupReport
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError, Refused
from jangar.kube.kinds import Json
from jangar.kube.port_forward import PortForward, Target

#: Above the longest wait of a server's own checks.
_ANSWER_SECONDS: Final = 90


class Unanswered(JangarError):
    """A server gave no report."""


async def diagnose(kube: KubeClient, namespace: str, local_url: str | None) -> list[Finding]:
    """At least one finding for each check. `local_url` is the metrics address of an operator that
    runs outside the cluster, and is used only where the chart is not installed."""
    findings = []
    try:
        findings.append(await check_cluster(kube))
        findings.append(await check_crds(kube))
        findings.extend(filter(None, [await check_approver_policy(kube)]))
        findings.extend(await _check_servers(kube, namespace, local_url))
    except KubeError as error:
        fix = "See that the kubeconfig's context is the right one, and its credentials still valid."
        findings.append(CLUSTER.failed(str(error), fix))
    made = {each.check for each in findings}
    findings += [check.skipped() for check in CHECKS if check.name not in made]
    return summary(findings)


async def _check_servers(kube: KubeClient, namespace: str, local_url: str | None) -> list[Finding]:
    try:
        workloads = await Workloads.read(kube, namespace)
    except Refused as error:
        return [PODS.unknown(str(error), "Ask to be added to the chart's rbac.apiClients.")]
    if workloads.is_empty:
        return await _ask_local(local_url) if local_url else [await _not_installed(kube, namespace)]
    reports = await asyncio.gather(*(_ask_pod(kube, pod) for pod in workloads.running_servers))
    return list(chain(workloads.check(), *reports))


async def _not_installed(kube: KubeClient, namespace: str) -> Finding:
    fix = "Install the chart, or name Jangar's own namespace with -n."
    with suppress(Refused):
        if others := await namespaces_with_an_operator(kube):
            fix = f"Name its namespace with -n or JANGAR_NAMESPACE: it is in {some_of(others)}."
    return PODS.failed(f'Jangar is not installed in "{namespace}"', fix)


async def _ask_pod(kube: KubeClient, pod: Json) -> list[Finding]:
    target = Target(pod["metadata"]["namespace"], pod["metadata"]["name"], metrics_port(pod))

    async def find() -> Target:
        return target

    async with PortForward(kube, find) as forward:
        try:
            return await _ask(forward.url)
        except Unanswered as error:
            cause = forward.obstacle or str(error)
    fix = f"Its log may say why: `kubectl -n {target.namespace} logs {target.pod}`."
    if "pods/portforward" in cause:
        fix = "Ask to be added to the chart's rbac.apiClients."
    return [PODS.unknown(f"{target.pod} gave no report: {cause}", fix)]


async def _ask_local(url: str) -> list[Finding]:
    try:
        return [PODS.off(f"none: the operator runs at {url}"), *await _ask(url)]
    except Unanswered as error:
        fix = "Start it with `jangar dev start operator`, or unset JANGAR_METRICS_URL."
        return [PODS.failed(f"the operator at {url} gave no report: {error}", fix)]


async def _ask(url: str) -> list[Finding]:
    timeout = aiohttp.ClientTimeout(total=_ANSWER_SECONDS)
    try:
        async with aiohttp.request("GET", url.rstrip("/") + PATH, timeout=timeout) as response:
            if response.status != 200:
                raise Unanswered(f"it answered {response.status}")
            report = CheckupReport.model_validate_json(await response.read())
    except (aiohttp.ClientError, TimeoutError) as error:
        raise Unanswered(str(error) or "no answer in time") from error
    except ValidationError as error:
        raise Unanswered("this version of `jangar` cannot read its answer") from error
    if report.version == VERSION:
        return report.findings
    skew = f"a server is version {report.version}, and this command is {VERSION}"
    return [*report.findings, PODS.warning(skew, "Use the same version of both.")]
