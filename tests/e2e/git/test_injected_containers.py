"""A mesh or a monitor adds containers to a pod, and the kubelet then cuts the runner's result."""

import json

import pytest

from tests.support.admission import mutating


@pytest.fixture
def injector(team):
    containers = [{"name": name, "image": "other", "command": ["true"]} for name in ("a", "b")]
    patch = [{"op": "add", "path": "/spec/initContainers/0", "value": each} for each in containers]
    with mutating(team, "Pod", lambda pod: patch):
        yield


def test_cost_outputs_and_artifacts_arrive_whole(team, hire, operate, injector):
    artifacts = [{"name": "notes", "url": "https://example.com/notes"}]
    hire(provider={"outputFormat": "jangar", "outputArtifacts": artifacts})
    operate()
    said = json.dumps({"outputs": {"summary": "x" * 2600}, "usage": {"costUsd": 0.5}})
    team.start(text=f"touch new; echo '{said}'")

    status = team.reaches(phase="Succeeded")

    (pod,) = team.list("Pod")
    message = pod["status"]["initContainerStatuses"][-1]["state"]["terminated"]["message"]
    assert len(message) == 12 * 1024 // 5
    assert (status["usage"], status["outputs"]["summary"]) == ({"costUsd": 0.5}, "x" * 2600)
    assert status["artifacts"] == artifacts
