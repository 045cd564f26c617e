import pytest
from typer.testing import CliRunner

from jangar.cli.verbs import runs
from jangar.resources.policy import PolicyStatus


@pytest.mark.parametrize(
    ("flags", "typed", "is_approved"),
    [([], "y\n", True), ([], "\n", False), (["--yes"], "", True), (["--show"], "y\n", False)],
)
def test_person_at_a_terminal_is_asked_first(monkeypatch, flags, typed, is_approved):
    calls, policy = [], PolicyStatus(decision="requireApproval", plan_hash="abc")
    monkeypatch.setattr(runs, "is_interactive", lambda: True)
    monkeypatch.setattr(runs, "with_cluster", lambda *call: calls.append(call) or policy)

    CliRunner().invoke(runs.app, ["approve", "run", *flags], input=typed)

    assert len(calls) == 1 + is_approved  # The first call reads the plan, and the second answers.
