"""Templates and conditions, from a manifest to what the agent reads."""

import json

from tests.support import manifests


def test_every_spelling_of_the_memory_context_reaches_the_agent(team, postgres):
    team.create(manifests.secret("notes-url", url=postgres.url), manifests.memory(default=True))
    env = {"INDEXED": '{{ memory["context"] }}', "WHOLE": "{{ memory }}"}
    team.hire(provider={"envTemplate": env})
    team.start("first", "agent-runner remember 'Zebras need hay.'")
    assert team.ends("first")["phase"] == "Succeeded"

    team.start("later", 'cd "$SHARED"; printf %s "$INDEXED" > indexed; printf %s "$WHOLE" > whole')

    assert team.ends("later")["phase"] == "Succeeded"
    context = (team.folder / "indexed").read_text()
    assert "Zebras need hay." in context
    assert json.loads((team.folder / "whole").read_text())["context"] == context


def test_condition_with_a_bare_name_fails_the_run_before_any_step_starts(team):
    team.hire()
    deploy = manifests.step("deploy", when="{{ deploy }}")

    team.create(manifests.workflow(deploy, parameters={"deploy": "false"}))

    status = team.ends()
    assert (status["phase"], status["reason"]) == ("Failed", "InvalidSpec")
    assert "parameters.deploy" in status["message"]
    assert not team.executions()
