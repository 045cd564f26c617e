"""Records what each attempt has kept of its work, and has the next attempt start from that.

A runner's result tells of its checkpoint. The store is asked only if an attempt left no result.
"""

import asyncio
from contextlib import aclosing, suppress
from dataclasses import replace
from datetime import timedelta
from typing import Final

from jangar.comms.artifacts.store import ObjectMissing
from jangar.comms.contracts.checkpoint import CheckpointObjects, checkpoint_key
from jangar.comms.contracts.result import CheckpointResult, CheckpointSummary
from jangar.controllers.base.context import Context
from jangar.controllers.runs.hooks.base import AttemptHook
from jangar.errors import Unavailable
from jangar.kube.workqueue import release_worker
from jangar.planning.budgets.allowances import allowance_for
from jangar.planning.checkpoints import status as checkpoints
from jangar.planning.checkpoints.attempt import restored_by, resumes
from jangar.planning.lifecycle import Task
from jangar.planning.observation import Results, RuntimeStatus
from jangar.planning.plan import RunPlan
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.checkpoint import CheckpointStatus, SessionStatus
from jangar.resources.runs.status import FINAL_PHASES, Phase, Usage

#: How long an attempt waits for the store, if only that knows what there is to restore.
STORE_WAIT: Final = timedelta(minutes=5)
_READ_SECONDS: Final = 10
_RUNTIMES: Final = ("job", "pool")
_PUSHED: Final = (Reason.COMPLETED, Reason.PULL_REQUEST_FAILED)
#: With one of these an agent may have run, although no operator saw it start.
_VANISHED: Final = (
    Reason.EVICTED,
    Reason.NODE_LOST,
    Reason.NOT_FOUND,
    Reason.SUSPENDED,
    Reason.COMPLETED,
)
_CUT_SHORT: Final = "the attempt left no result, so what it changed after that is missing"


class CheckpointHook(AttemptHook):
    def __init__(self, context: Context) -> None:
        self._context, self._clock = context, context.clock

    async def before_submit(self, task: Task, plan: RunPlan) -> RunPlan:
        own = task.progress.checkpoint
        if own and own.key and plan.attempt > 1 and resumes(plan):
            plan = plan.model_copy(update={"earlier": own})
        if (wanted := restored_by(plan)) is None or wanted.taken_at:
            return plan
        earlier = await self._look_again(task, wanted)
        # The checkpoint may have brought usage that the attempt's allowance did not know of.
        task.progress.allowance = allowance_for(task.run, task.progress, plan.budget)
        return plan.model_copy(update={"earlier": earlier, "allowance": task.progress.allowance})

    async def on_status(self, task: Task, seen: RuntimeStatus) -> RuntimeStatus:
        progress, ref = task.progress, task.progress.runtime_ref
        if seen.phase not in FINAL_PHASES or not ref or ref.type not in _RUNTIMES:
            return seen
        others = checkpoints.other_artifacts(progress)
        results = seen.results or Results(artifacts=others, outputs=progress.outputs)
        key, is_unknown = checkpoint_key(ref.run_uid, ref.name), False
        may_have_run = ref.uid or seen.started_at or task.run.status.restored
        if not self._is_from_runner(results) and may_have_run:
            try:
                results = await self._from_store(task, seen, key, results)
            except Unavailable as error:
                problem = f"the attempt left no result, and the store could not be asked: {error}"
                results, is_unknown = replace(results, checkpoint=_failure(problem)), True
        has_pushed = progress.reason == Reason.PUSHING or seen.finished_push is not None
        is_pushed = has_pushed and seen.cause.reason in _PUSHED
        patches = checkpoints.record(progress, results.checkpoint, key, is_pushed=is_pushed)
        if is_unknown and progress.checkpoint and not progress.checkpoint.key:
            progress.checkpoint.key = key
        if results.session:
            progress.session = SessionStatus(id=results.session)
        checkpoints.describe(task, seen.cause.reason)
        if seen.results is None and not (patches or results.usage):
            return seen
        return replace(seen, results=replace(results, artifacts=[*results.artifacts, *patches]))

    def _is_from_runner(self, results: Results) -> bool:
        """A pool's worker reports for a runner that was killed, but counts none of its messages."""
        counts = results.messages
        if counts is None or not self._context.settings.nats_url:
            return counts is not None
        return bool(counts.sent or counts.undelivered or counts.dropped)

    async def _from_store(
        self, task: Task, seen: RuntimeStatus, key: str, results: Results
    ) -> Results:
        has_run = seen.started_at or task.progress.reason in (Reason.RUNNING, Reason.PUSHING)
        if not (has_run or seen.cause.reason in _VANISHED):
            return results
        if summary := await self._read_summary(task.run.namespace, key):
            checkpoint, usage = _checkpoint_in(summary), results.usage or _usage_in(summary)
            return replace(results, checkpoint=checkpoint, session=summary.session, usage=usage)
        if has_run and seen.phase is not Phase.SUCCEEDED:
            return replace(results, checkpoint=_failure("the attempt ended before any checkpoint"))
        return results

    async def _look_again(self, task: Task, wanted: CheckpointStatus) -> CheckpointStatus | None:
        """Returns a checkpoint about which the store could not be asked when its attempt ended."""
        progress, key = task.progress, str(wanted.key)
        try:
            summary = await self._read_summary(task.run.namespace, key)
        except Unavailable as error:
            progress.retry_at = progress.retry_at or self._clock.now()
            if self._clock.now() < progress.retry_at + STORE_WAIT:
                message = f"It waits for the store, which may hold its checkpoint: {error}"
                raise RunError(Reason.SUBMIT_DELAYED, message) from error
            return None
        if summary is None:
            return None
        stored = _checkpoint_in(summary)
        if progress.checkpoint and progress.checkpoint.key == key:
            others = checkpoints.other_artifacts(progress)
            progress.artifacts = others + checkpoints.record(progress, stored, key, is_pushed=False)
            progress.usage = Usage.total([progress.usage, _usage_in(summary)])
            checkpoints.describe(task, Reason.RETRYING)
        return checkpoints.status_of(stored, key, is_pushed=wanted.pushed)

    async def _read_summary(self, namespace: str, key: str) -> CheckpointSummary | None:
        """Raises `Unavailable`. An agent can store anything there, so only one chunk is read."""
        if not self._context.settings.nats_url:
            return None
        store = self._context.transcripts.broker.artifacts
        chunks = store.read(namespace, CheckpointObjects.under(key).summary)
        try:
            async with release_worker(), asyncio.timeout(_READ_SECONDS), aclosing(chunks):
                with suppress(ObjectMissing):
                    return CheckpointSummary.parse(await anext(chunks, b""))
        except TimeoutError:
            raise Unavailable("it did not answer in time") from None
        return None


def _checkpoint_in(summary: CheckpointSummary) -> CheckpointResult:
    checkpoint = summary.checkpoint
    errors = (checkpoint.error, None if summary.is_last else _CUT_SHORT)
    return replace(checkpoint, error="; ".join(filter(None, errors)) or None)


def _usage_in(summary: CheckpointSummary) -> Usage | None:
    return Usage.model_validate(summary.usage) if summary.usage else None


def _failure(cause: str) -> CheckpointResult:
    return CheckpointResult(error=cause)
