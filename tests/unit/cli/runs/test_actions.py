import pytest

from jangar.cli.runs.parsing import parse_run
from jangar.errors import JangarError
from jangar.kube.kinds import AGENT_RUN
from jangar.planning.copies import remediated_runtime
from jangar.resources.policy import Remediation
from tests.support.manifests import run, step, workflow
from tests.support.planning import model

WARM = {"pool": "warm"}


@pytest.mark.parametrize(
    ("change", "kind", "config"),
    [
        (WARM, "pool", WARM),
        ({"runtime": {"type": "pool", "config": WARM}}, "pool", WARM),
        ({"runtime": {}}, "job", {}),
    ],
)
def test_remediation_moves_a_run_or_the_steps_of_a_workflow(change, kind, config):
    remedy = Remediation(name="move", **change)
    assert remediated_runtime(model(run()), remedy) == {"type": kind, "config": config}
    moved = remediated_runtime(model(workflow(step("a"))), remedy)
    assert moved == {"type": "workflow", "config": config}


def test_malformed_run_is_one_clear_line():
    with pytest.raises(JangarError, match=r'"run" is malformed: spec\.runtime\.type'):
        parse_run(run(runtime={"type": "of-a-later-version"}))


def test_name_that_is_not_utf8_can_be_asked_for():
    assert AGENT_RUN.path("team", "caf\udce9").endswith("/agentruns/caf%3F")
