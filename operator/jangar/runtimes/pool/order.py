"""Builds a worker's order from a plan. It has no side effects, so `jangar render` can show it."""

from typing import cast

from jangar.comms.message import Origin
from jangar.comms.pool.bodies import AttemptSpec, Order
from jangar.planning.checkpoints.attempt import checkpoint_spec
from jangar.planning.plan import RunPlan
from jangar.runtimes.preview import runner_spec


def order_of(plan: RunPlan) -> Order:
    assert plan.pool
    spec = cast(AttemptSpec, runner_spec(plan))
    spec["attempt"]["checkpoint"] = checkpoint_spec(plan)
    return Order(
        spec=spec,
        capabilities=plan.pool.capabilities,
        pool=plan.pool.pool,
        stage=str(plan.stage) if plan.stage else None,
        memory_context=plan.memory_window,
    )


def origin_of(order: Order) -> Origin:
    """The fields that all messages of the order's attempt share."""
    run, attempt = order.spec["agentRun"], order.spec["attempt"]
    return Origin(
        namespace=run["namespace"],
        name=run["name"],
        uid=run["uid"],
        sender=attempt["name"],
        agent_id=attempt["agent"],
        step_id=attempt["name"],
        run_id=run["uid"],
        stage=order.stage,
        runtime="pool",
    )
