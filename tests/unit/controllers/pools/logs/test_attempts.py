import pytest

from jangar.comms.message import Origin
from jangar.controllers.pools.logs.attempts import attempt_of
from jangar.planning.plan import Stage, workload_name
from tests.support import manifests
from tests.support.planning import model

UID = "uid-of-run"


def progress(attempt=1, runtime="pool"):
    ref = {"type": runtime, "namespace": "default", "name": "newest", "runUid": UID}
    return {"attempt": attempt, "runtimeRef": ref | {"target": {"pool": "warm"}}}


def claim(attempt=1, stage=None, uid=UID):
    sender, stage = workload_name("run", UID, attempt, stage), stage and str(stage)
    return Origin(namespace="any", name="run", uid=uid, sender=sender, agent_id="a", stage=stage)


STEP = {"name": "do", "iteration": 2, "compensation": progress(), **progress()}
WORKFLOW = {"workflow": {"steps": [STEP]}}
CASES = {
    "its attempt": (progress(), "warm", claim(), True),
    "an earlier attempt": (progress(2), "warm", claim(), True),
    "an attempt that is yet to come": (progress(), "warm", claim(2), False),
    "a run on another pool": (progress(), "cold", claim(), False),
    "a run in a Job": (progress(runtime="job"), "warm", claim(), False),
    "a run that has not started": ({}, "warm", claim(), False),
    "an earlier run of that name": (progress(), "warm", claim(uid="other"), False),
    "a step": (WORKFLOW, "warm", claim(1, Stage(step="do", iteration=2)), True),
    "a retry in an earlier iteration": (WORKFLOW, "warm", claim(3, Stage(step="do")), True),
    "a later iteration": (WORKFLOW, "warm", claim(1, Stage(step="do", iteration=3)), False),
    "a compensation": (WORKFLOW, "warm", claim(1, Stage(step="do", is_compensation=True)), True),
    "an unknown step": (WORKFLOW, "warm", claim(1, Stage(step="other")), False),
}


@pytest.mark.parametrize("case", CASES)
def test_log_speaks_only_for_attempts_that_its_pool_was_given(case):
    status, pool, claimed, is_accepted = CASES[case]
    run = model(manifests.run() | {"status": status})

    found = attempt_of(run, pool, claimed)

    wanted = ("default", claimed.sender) if is_accepted else None
    assert (found and (found.namespace, found.sender)) == wanted
