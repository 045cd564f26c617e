"""The endpoint to which the service of a `custom` run sends its reports.

Any replica can handle a report. It responds once a final report is stored in Kubernetes.
"""

import asyncio
import re
from collections import Counter
from typing import Final

from aiohttp import web
from pydantic import ValidationError

from jangar.kube.cluster import Cluster
from jangar.kube.errors import KubeError, Refused
from jangar.kube.indexes import BY_FINALIZER
from jangar.kube.kinds import AGENT_RUN
from jangar.resources.base import FINALIZER, describe
from jangar.resources.reasons import RunError
from jangar.runtimes.custom.adapter import CALLBACK_PATH
from jangar.runtimes.custom.attempt_record import AttemptRecord
from jangar.runtimes.protocol import Outage
from jangar.runtimes.report import MAX_REPORT_BYTES, Report

#: Anyone can reach the endpoint, and checking each token costs a call to the Kubernetes API.
MAX_CHECKS_AT_ONCE: Final = 16
_BODY_SECONDS: Final = 10
_BEARER: Final = re.compile(r"Bearer +([\w-]{43})", re.ASCII | re.IGNORECASE)
_LABEL: Final = "[a-z0-9-]{1,63}"


def add_callbacks(app: web.Application, cluster: Cluster) -> web.Application:
    path = f"{CALLBACK_PATH}/{{namespace:{_LABEL}}}/{{name:{_LABEL}}}"
    app.router.add_post(path, _CallbackHandler(cluster).serve)
    return app


class _CallbackHandler:
    def __init__(self, cluster: Cluster) -> None:
        self._kube, self._runs = cluster.kube, cluster.caches[AGENT_RUN]
        #: The reports being handled, by namespace. Those that name no attempt in flight count
        #: together, under "". An outsider cannot guess an attempt's name, so a flood of wrong
        #: tokens cannot crowd out real reports, and neither can another team's reports.
        self._open = Counter[str]()

    async def serve(self, request: web.Request) -> web.Response:
        path = request.match_info
        owner = path["namespace"] if self._is_in_flight(**path) else ""
        if self._open[owner] >= MAX_CHECKS_AT_ONCE:
            return _error_response(429, "too many reports at once: send it again")
        self._open[owner] += 1
        try:
            return await self._handle(request)
        finally:
            self._open[owner] -= 1
            if not self._open[owner]:
                del self._open[owner]

    async def _handle(self, request: web.Request) -> web.Response:
        try:
            if (record := await self._authenticate(request)) is None:
                return _error_response(
                    401, "the token is not this attempt's, or its run was deleted"
                )
            async with asyncio.timeout(_BODY_SECONDS):
                body = await request.clone(client_max_size=MAX_REPORT_BYTES).read()
            return await _record_report(record, Report.model_validate_json(body))
        except web.HTTPRequestEntityTooLarge:
            return _error_response(413, f"a report may have {MAX_REPORT_BYTES // 1024} KiB at most")
        except ValidationError as error:
            return _error_response(400, describe(error))
        except (KubeError, Outage, RunError, TimeoutError):
            return _error_response(503, "the report cannot be kept just now: send it again")

    def _is_in_flight(self, namespace: str, name: str) -> bool:
        runs = self._runs.find(BY_FINALIZER, namespace, FINALIZER)
        return any(run.get("status", {}).get("runtimeRef", {}).get("name") == name for run in runs)

    async def _authenticate(self, request: web.Request) -> AttemptRecord | None:
        if not (bearer := _BEARER.fullmatch(request.headers.get("Authorization", ""))):
            return None
        try:
            record = await AttemptRecord.find(self._kube, **request.match_info)
        except Refused:  # The operator does not serve this namespace.
            return None
        return record if record and record.admits(bearer[1]) else None


async def _record_report(record: AttemptRecord, report: Report) -> web.Response:
    final_report = await record.record(report) if report.is_final else await record.result()
    if final_report:
        # Do this for a repeated report too: the operator may have crashed just after recording the
        # first one.
        await record.wake_leader()
    if final_report and final_report.to_json() != report.to_json():
        return _error_response(410, f"the attempt has ended already, as {final_report.phase}")
    return web.Response(status=204)


def _error_response(status: int, message: str) -> web.Response:
    headers = {"Retry-After": "1"} if status in (429, 503) else None
    return web.json_response({"error": message}, status=status, headers=headers)
