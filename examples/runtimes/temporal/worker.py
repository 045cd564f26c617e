"""A Temporal worker that runs Jangar's agents, and publishes their conversations.

    pip install '.[temporal]'
    export NATS_URL=nats://… NATS_CREDS=publisher.creds
    python worker.py --address localhost:7233 --task-queue agents

Agents run as this process's user, with its environment: give it a machine or a pod of its own.
"""

import argparse
import asyncio
from datetime import timedelta
from typing import Any

from temporalio import activity, workflow
from temporalio.client import Client
from temporalio.common import RetryPolicy
from temporalio.exceptions import ApplicationError
from temporalio.worker import Worker

with workflow.unsafe.imports_passed_through():
    from jangar.runtimes.worker import run_agent

HEARTBEAT = timedelta(seconds=1)


@activity.defn
async def agent(spec: dict[str, Any]) -> dict[str, Any]:
    beating = asyncio.create_task(beat())
    try:
        return await run_agent(spec, runtime="temporal")
    finally:
        beating.cancel()


async def beat() -> None:
    """Only in the answer to a heartbeat does an activity hear that it is cancelled."""
    while True:
        activity.heartbeat()
        await asyncio.sleep(HEARTBEAT.total_seconds())


@workflow.defn
class RunAgent:
    @workflow.run
    async def run(self, spec: dict[str, Any]) -> dict[str, Any]:
        report = await workflow.execute_activity(
            agent,
            spec,
            start_to_close_timeout=timedelta(days=7),  # the runner keeps the run's own timeout
            heartbeat_timeout=timedelta(minutes=2),
            # Temporal would run a lost activity again. Whether an agent runs again is for Jangar.
            retry_policy=RetryPolicy(maximum_attempts=1),
            cancellation_type=workflow.ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
        )
        if report["phase"] != "Succeeded":
            raise ApplicationError(report["message"], report, non_retryable=report["fatal"])
        return report


async def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--address", default="localhost:7233")
    parser.add_argument("--namespace", default="default")
    parser.add_argument("--task-queue", default="agents")
    options = parser.parse_args()
    worker = Worker(
        await Client.connect(options.address, namespace=options.namespace),
        task_queue=options.task_queue,
        workflows=[RunAgent],
        activities=[agent],
        max_heartbeat_throttle_interval=HEARTBEAT,
    )
    print(f'Waiting for runs on task queue "{options.task_queue}".', flush=True)
    await worker.run()


if __name__ == "__main__":
    asyncio.run(main())
