"""`jangar doctor`: runs the checks that need only a kubeconfig, and gets each server's report."""

import asyncio
from contextlib import suppress
from itertools import chain
from typing import Final

import aiohttp
from pydantic import ValidationError

from jangar.errors import JangarError
from jangar.installation.checks import (
    CHECKS,
    CHECKUP_PATH,
    CLUSTER,
    PODS,
    VERSION,
    CheckResult,
    CheckupReport,
    abbreviate_list,
    summarize,
)
from jangar.installation.crds import check_admission_policies, check_cluster, check_crds
from jangar.installation.objects import ChartPod
from jangar.installation.pods import ChartWorkloads, namespaces_with_an_operator
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError, Refused
from jangar.kube.port_forward import PortForward, Target

#: This is longer than a server's own checks can take.
_CHECKUP_TIMEOUT_SECONDS: Final = 90
_DEFAULT_METRICS_PORT: Final = 9090


class NoCheckupReport(JangarError):
    """A server did not return a report that can be read."""


async def run_all_checks(
    kube: KubeClient, namespace: str, local_url: str | None
) -> list[CheckResult]:
    """Returns at least one result for each check.

    `local_url` is the metrics address of an operator that runs outside the cluster. It is used only
    if the chart is not installed in `namespace`.
    """
    results = []
    try:
        results.append(await check_cluster(kube))
        results.append(await check_crds(kube))
        results.extend(filter(None, [await check_admission_policies(kube)]))
        results.extend(await _check_servers(kube, namespace, local_url))
    except KubeError as error:
        fix = "Check that the kubeconfig has the right context and valid credentials."
        results.append(CLUSTER.failed(str(error), fix))
    completed = {each.check for each in results}
    results += [check.skipped() for check in CHECKS if check.name not in completed]
    return summarize(results)


async def _check_servers(
    kube: KubeClient, namespace: str, local_url: str | None
) -> list[CheckResult]:
    try:
        workloads = await ChartWorkloads.read(kube, namespace)
    except Refused as error:
        return [PODS.unknown(str(error), "Ask to be added to the chart's rbac.apiClients.")]
    if workloads.is_empty:
        return (
            await _check_local_operator(local_url)
            if local_url
            else [await _not_installed(kube, namespace)]
        )
    reports = await asyncio.gather(
        *(_check_through_pod(kube, pod) for pod in workloads.running_servers)
    )
    return list(chain(workloads.check(), *reports))


async def _not_installed(kube: KubeClient, namespace: str) -> CheckResult:
    fix = "Install the chart, or name Jangar's own namespace with -n."
    with suppress(Refused):
        if others := await namespaces_with_an_operator(kube):
            found = abbreviate_list(others)
            fix = f"Name its namespace with -n or JANGAR_NAMESPACE: it is in {found}."
    return PODS.failed(f'Jangar is not installed in "{namespace}"', fix)


async def _check_through_pod(kube: KubeClient, pod: ChartPod) -> list[CheckResult]:
    target = Target(pod.namespace, pod.name, pod.ports.get("metrics", _DEFAULT_METRICS_PORT))

    async def find() -> Target:
        return target

    async with PortForward(kube, find) as forward:
        try:
            return await _fetch_checkup(forward.url)
        except NoCheckupReport as error:
            cause = forward.obstacle or str(error)
    fix = f"Its log may say why: `kubectl -n {target.namespace} logs {target.pod}`."
    if "pods/portforward" in cause:
        fix = "Ask to be added to the chart's rbac.apiClients."
    return [PODS.unknown(f"{target.pod} gave no report: {cause}", fix)]


async def _check_local_operator(url: str) -> list[CheckResult]:
    try:
        return [PODS.off(f"none: the operator runs at {url}"), *await _fetch_checkup(url)]
    except NoCheckupReport as error:
        fix = "Start it with `jangar dev start operator`, or unset JANGAR_METRICS_URL."
        return [PODS.failed(f"the operator at {url} gave no report: {error}", fix)]


async def _fetch_checkup(url: str) -> list[CheckResult]:
    timeout = aiohttp.ClientTimeout(total=_CHECKUP_TIMEOUT_SECONDS)
    try:
        async with aiohttp.request(
            "GET", url.rstrip("/") + CHECKUP_PATH, timeout=timeout
        ) as response:
            if response.status != 200:
                raise NoCheckupReport(f"it answered {response.status}")
            report = CheckupReport.model_validate_json(await response.read())
    except (aiohttp.ClientError, TimeoutError) as error:
        raise NoCheckupReport(str(error) or "timed out") from error
    except ValidationError as error:
        raise NoCheckupReport("this version of `jangar` cannot read its response") from error
    if report.version == VERSION:
        return report.findings
    skew = f"a server is version {report.version}, and this command is {VERSION}"
    return [*report.findings, PODS.warning(skew, "Use the same version of both.")]
