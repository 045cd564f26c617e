"""The adapter of the `temporal` runtime.

Each attempt has a workflow id of its own, which Temporal is told never to use twice. A workflow
belongs to the attempt only if its memo says so. From then on it is identified by the id of its
first run.
"""

import asyncio
from collections.abc import Awaitable
from datetime import timedelta
from functools import partial
from typing import Any, Final, TypeAlias, TypeVar

from temporalio.client import (
    Client,
    WorkflowExecutionDescription,
    WorkflowExecutionStatus,
    WorkflowFailureError,
    WorkflowHandle,
    WorkflowHistoryEventFilterType,
)
from temporalio.common import WorkflowIDReusePolicy
from temporalio.exceptions import WorkflowAlreadyStartedError
from temporalio.service import RPCError, RPCStatusCode

from jangar.planning.observation import RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.planning.runtimes.remote import TemporalConfig
from jangar.resources.reasons import Cause, Reason, RunError
from jangar.resources.runs.status import Phase, RuntimeRef
from jangar.runtimes.background import Background
from jangar.runtimes.preview import runner_spec
from jangar.runtimes.protocol import Host
from jangar.runtimes.temporal import verdict
from jangar.runtimes.temporal.connection import TemporalConnection
from jangar.settings.remote import RemoteSettings

Handle: TypeAlias = WorkflowHandle[Any, Any]
T = TypeVar("T")

OWNER_MEMO: Final = "jangarAttempt"
#: The type and task queue of a placeholder workflow, which uses up a cancelled attempt's id.
WITHDRAWN: Final = "jangar-withdrawn"
_REFUSALS: Final = (
    *(RPCStatusCode.INVALID_ARGUMENT, RPCStatusCode.FAILED_PRECONDITION),
    *(RPCStatusCode.NOT_FOUND, RPCStatusCode.PERMISSION_DENIED),
)


class TemporalRuntime:
    def __init__(self, settings: RemoteSettings, host: Host) -> None:
        self._settings, self._host = settings, host
        self._connection = TemporalConnection(settings)
        self._watches, self._deadlines = Background(host.wake), Background(host.wake)

    async def submit(self, plan: RunPlan) -> RuntimeRef:
        config, ref = plan.remote, plan.ref
        assert isinstance(config, TemporalConfig)
        self._check_grant(ref)
        async with self._connection.to(config.namespace) as client:
            first_run = await self._start(
                client,
                ref,
                config.workflow_type,
                args=[runner_spec(plan)],
                task_queue=config.task_queue,
                execution_timeout=_duration(config.timeouts.execution_seconds),
                run_timeout=_duration(config.timeouts.run_seconds),
                task_timeout=_duration(config.timeouts.task_seconds),
            )
        if first_run is None:
            raise RunError(
                Reason.DUPLICATE,
                f'Temporal has a workflow "{workflow_id(ref)}" that this run did not start: use '
                "another workflowId or idempotencyKey",
            )
        return ref.model_copy(update={"uid": first_run})

    async def get_status(self, ref: RuntimeRef) -> RuntimeStatus:
        self._check_grant(ref)
        async with self._connection.to(ref.target["namespace"]) as client:
            if (workflow := await _find(client, ref)) is None:
                message = f'Temporal no longer has the workflow "{workflow_id(ref)}"'
                return RuntimeStatus.failed(Reason.NOT_FOUND, message)
            handle, started_at = _handle(client, workflow), workflow.start_time
            if workflow.status is WorkflowExecutionStatus.RUNNING:
                self._watches.ensure(ref, partial(_until_closed, handle))
                message = f'Workflow "{workflow.id}" is open on task queue "{workflow.task_queue}"'
                return RuntimeStatus(Phase.RUNNING, Cause(Reason.RUNNING, message), started_at)
            self._deadlines.drop(ref)
            try:
                return verdict.completed(await handle.result(), started_at)
            except WorkflowFailureError as failure:
                return verdict.failed(failure, started_at)

    async def cancel(self, ref: RuntimeRef) -> None:
        self._check_grant(ref)
        async with self._connection.to(ref.target["namespace"]) as client:
            workflow = await _find(client, ref)
            if workflow is None and ref.uid is None:
                # A former leader's start request may still be in flight. Use up the id, so that the
                # request fails.
                timeout = timedelta(seconds=1)
                await self._start(
                    client, ref, WITHDRAWN, task_queue=WITHDRAWN, execution_timeout=timeout
                )
                workflow = await _find(client, ref)
            if workflow and workflow.status is WorkflowExecutionStatus.RUNNING:
                chain = client.get_workflow_handle(
                    workflow.id, first_execution_run_id=_first_run(workflow)
                )
                self._deadlines.ensure(ref, partial(self._terminate_later, chain))
                await _unless_gone(chain.cancel())

    async def close(self) -> None:
        self._watches.close()
        self._deadlines.close()

    def _check_grant(self, ref: RuntimeRef) -> None:
        """Raise `RunError` if the run's namespace may not use the task queue.

        A workflow that has started is tracked until it ends, even if its grant is revoked.
        """
        namespace, queue = ref.target["namespace"], ref.target["taskQueue"]
        if ref.uid is None and not self._settings.allows_queue(ref.namespace, namespace, queue):
            raise RunError(
                Reason.RUNTIME_NOT_ALLOWED,
                f'namespace "{ref.namespace}" may not use task queue "{queue}" of Temporal '
                f'namespace "{namespace}": add {ref.namespace}:{namespace}/{queue} to '
                "JANGAR_TEMPORAL_QUEUES",
            )

    async def _start(
        self, client: Client, ref: RuntimeRef, workflow_type: str, **options: Any
    ) -> str | None:
        """Start the workflow unless it exists, and return the id of its first run.

        Returns None if a workflow that is not the attempt's has the workflow id.
        """
        self._host.check_lease()
        try:
            handle = await client.start_workflow(
                workflow_type,
                id=workflow_id(ref),
                id_reuse_policy=WorkflowIDReusePolicy.REJECT_DUPLICATE,
                memo={OWNER_MEMO: _owner(ref)},
                **options,
            )
        except WorkflowAlreadyStartedError:
            workflow = await _find(client, ref)
            return _first_run(workflow) if workflow else None
        except RPCError as error:
            if error.status not in _REFUSALS:
                raise
            message = f"Temporal refused the workflow: {error.message}"
            raise RunError(Reason.SUBMIT_FAILED, message) from error
        return handle.result_run_id

    async def _terminate_later(self, chain: Handle) -> None:
        """Terminate the workflow if it has not stopped in time.

        A workflow can ignore a cancellation, and one with no worker never receives it.
        """
        seconds = self._settings.remote_stop_seconds
        await asyncio.sleep(seconds)
        await _unless_gone(chain.terminate(reason=f"it did not stop within {seconds} s"))


def workflow_id(ref: RuntimeRef) -> str:
    first = ref.target["workflowId"]
    return first if ref.attempt == 1 else f"{first}/attempt-{ref.attempt}"


async def _find(client: Client, ref: RuntimeRef) -> WorkflowExecutionDescription | None:
    """Return the newest workflow run that is known to belong to the attempt."""

    async def describe(run_id: str | None) -> WorkflowExecutionDescription | None:
        handle = client.get_workflow_handle(workflow_id(ref), run_id=run_id)
        return await _unless_gone(handle.describe())

    if (newest := await describe(None)) is None:
        return None
    if ref.uid:
        # Once our workflow has closed, someone else may have used its id.
        return newest if _first_run(newest) == ref.uid else await describe(ref.uid)
    first = newest if _first_run(newest) == newest.run_id else await describe(_first_run(newest))
    owner = (first or newest).raw_info.memo.fields.get(OWNER_MEMO)
    return newest if owner and owner.data == f'"{_owner(ref)}"'.encode() else None


async def _until_closed(run: Handle) -> None:
    """Wait, in a long poll, until the run closes or continues as a new one."""
    closing = WorkflowHistoryEventFilterType.CLOSE_EVENT
    async for _ in run.fetch_history_events(wait_new_event=True, event_filter_type=closing):
        return


async def _unless_gone(call: Awaitable[T]) -> T | None:
    try:
        return await call
    except RPCError as error:
        if error.status is not RPCStatusCode.NOT_FOUND:
            raise
        return None


def _handle(client: Client, workflow: WorkflowExecutionDescription) -> Handle:
    return client.get_workflow_handle(workflow.id, run_id=workflow.run_id)


def _first_run(workflow: WorkflowExecutionDescription) -> str:
    return workflow.raw_info.first_run_id or workflow.run_id


def _owner(ref: RuntimeRef) -> str:
    return f"{ref.namespace}/{ref.run_uid}/{ref.attempt}"


def _duration(seconds: int | None) -> timedelta | None:
    return timedelta(seconds=seconds) if seconds else None
