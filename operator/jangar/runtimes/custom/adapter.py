"""The adapter of the `custom` runtime.

A request is resent only while no answer to it has been recorded, and always with the same
`Idempotency-Key`. The service runs each key at most once, and never runs a key that it was told to
cancel.
"""

import asyncio
import json
from functools import partial
from typing import Final

import structlog
from pydantic import ValidationError

from jangar.kube.client import KubeClient
from jangar.planning.observation import STARTING, RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.planning.runtimes.remote import EndpointConfig
from jangar.resources.base import describe
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.status import Phase, RuntimeRef
from jangar.runtimes.background import Background
from jangar.runtimes.custom.attempt_record import AttemptRecord
from jangar.runtimes.custom.client import EndpointClient, EndpointRequest, EndpointResponse
from jangar.runtimes.preview import request_body
from jangar.runtimes.protocol import Host
from jangar.runtimes.report import MAX_REPORT_BYTES, Report
from jangar.settings.remote import RemoteSettings

log = structlog.get_logger()

#: This path is served on the webhook port. The attempt's namespace and name are appended to it.
CALLBACK_PATH: Final = "/api/agents/callbacks"


class CustomRuntime:
    def __init__(self, kube: KubeClient, settings: RemoteSettings, host: Host) -> None:
        self._kube, self._settings, self._host = kube, settings, host
        self._client = EndpointClient(settings)
        self._deadlines = Background(host.wake)

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        assert isinstance(plan.remote, EndpointConfig)
        endpoint = plan.remote.endpoint
        self._client.entry_for(endpoint, plan.namespace)
        record = await AttemptRecord.begin(self._kube, plan)
        if not await record.accepted_at() and not await record.result():
            body = json.dumps(request_body(plan, plan.remote)).encode()
            request = EndpointRequest(
                "POST", endpoint, plan.namespace, self._headers(plan, record), body
            )
            self._host.check_lease()
            await record.record(self._answer(await self._client.send(request), endpoint))
        return plan.ref.model_copy(update={"uid": record.secret.uid})

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        if (record := await self._find_record(ref)) is None:
            message = f'Secret "{ref.name}", which the service reports by, was deleted'
            return RuntimeStatus.failed(Reason.NOT_FOUND, message)
        accepted_at = await record.accepted_at()
        if result := await record.result():
            self._deadlines.drop(ref)
            has_run = result.phase != "Cancelled"
            asked_at = record.secret.creation_timestamp if has_run else None
            return result.to_status(accepted_at or asked_at)
        if accepted_at is None:
            return RuntimeStatus(Phase.PENDING, STARTING)
        cause = Cause(Reason.RUNNING, f"The agent is running at {ref.target['endpoint']}")
        return RuntimeStatus(Phase.RUNNING, cause, accepted_at)

    async def cancel(self, ref: RuntimeRef) -> None:
        record = await self._find_record(ref)
        if record is None:
            if ref.uid:  # without a uid, nothing was ever sent
                await self._ask_to_stop(ref)
        elif not await record.result():
            self._deadlines.ensure(ref, partial(self._give_up, record))
            if report := await self._ask_to_stop(ref):
                await record.record(report)
                self._deadlines.drop(ref)
                self._host.wake(ref)

    async def close(self) -> None:
        self._deadlines.close()
        await self._client.close()

    async def _find_record(self, ref: RuntimeRef) -> AttemptRecord | None:
        record = await AttemptRecord.find(self._kube, ref.namespace, ref.name)
        is_ours = record and record.run.uid == ref.run_uid and ref.uid in (None, record.secret.uid)
        return record if is_ours else None

    def _headers(self, plan: RunPlan, record: AttemptRecord) -> dict[str, str]:
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": idempotency_key(plan.ref),
            "Jangar-Agent-Run": f"{plan.namespace}/{plan.name}",
        }
        if base := self._settings.callback_url:
            path = f"{CALLBACK_PATH}/{plan.namespace}/{plan.ref.name}"
            headers["Jangar-Callback-Url"] = base.rstrip("/") + path
            headers["Jangar-Callback-Token"] = record.token
        return headers

    def _answer(self, reply: EndpointResponse, endpoint: str) -> Report:
        if reply.status >= 300:
            raise RunError(Reason.SUBMIT_FAILED, f"{endpoint} refused the run with {reply}")
        try:
            report = Report(phase="Running") if reply.status == 202 else _report_in(reply)
        except ValueError as error:
            raise RunError(
                Reason.RUNTIME_FAILED,
                f"{endpoint} answered {reply.status} with no result ({error}): it must send one "
                'such as {"phase": "Succeeded"}, or answer 202',
            ) from error
        if not report.is_final and not self._settings.callback_url:
            raise RunError(
                Reason.RUNTIME_FAILED,
                f"{endpoint} will report later, and has nowhere to: set JANGAR_CALLBACK_URL",
            )
        return report

    async def _ask_to_stop(self, ref: RuntimeRef) -> Report | None:
        """Ask the service to stop the attempt. Return a report if it says that it has ended."""
        key = idempotency_key(ref)
        headers = {"Idempotency-Key": key}
        request = EndpointRequest(
            "DELETE", ref.target["endpoint"], ref.namespace, headers, suffix=key
        )
        reply = await self._client.send(request)
        if reply.status == 202:
            return None
        if reply.status >= 300 and reply.status not in (404, 410):
            log.warning("a service refused to cancel an attempt", reply=str(reply))
            return None
        try:
            report = _report_in(reply)
        except ValueError:
            return Report.cancelled("The service stopped the attempt")
        return report if report.is_final else None

    async def _give_up(self, record: AttemptRecord) -> None:
        seconds = self._settings.remote_stop_seconds
        await asyncio.sleep(seconds)
        message = f"The service did not confirm within {seconds} s that the attempt has stopped"
        log.warning("gave up on stopping an attempt", attempt=record.secret.name)
        # The result is fatal, because a retry could run while this attempt is still running.
        await record.record(Report.cancelled(message, fatal=True))


def idempotency_key(ref: RuntimeRef) -> str:
    return f"{ref.run_uid}-{ref.attempt}"


def _report_in(reply: EndpointResponse) -> Report:
    if len(reply.body) > MAX_REPORT_BYTES:
        raise ValueError(f"it is larger than {MAX_REPORT_BYTES // 1024} KiB")
    try:
        return Report.model_validate_json(reply.body)
    except ValidationError as error:
        raise ValueError(describe(error)) from None
