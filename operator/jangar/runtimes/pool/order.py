"""What a worker is sent. Pure, so `jangar render` shows the same."""

from jangar.comms.message import Origin
from jangar.kube.kinds import Json
from jangar.planning.plan import RunPlan
from jangar.runtimes.preview import runner_spec


def order_of(plan: RunPlan) -> Json:
    assert plan.pool
    return {
        "pool": plan.pool.pool,
        "capabilities": plan.pool.capabilities,
        "stage": plan.stage and str(plan.stage),
        "memoryContext": plan.memory_window,
        "spec": runner_spec(plan),
    }


def origin_of(order: Json) -> Origin:
    """What the messages of an order's attempt share."""
    run, attempt = order["spec"]["agentRun"], order["spec"]["attempt"]
    return Origin(
        namespace=run["namespace"],
        name=run["name"],
        uid=run["uid"],
        sender=attempt["name"],
        agent_id=attempt["agent"],
        step_id=attempt["name"],
        run_id=run["uid"],
        stage=order["stage"],
        runtime="pool",
    )
