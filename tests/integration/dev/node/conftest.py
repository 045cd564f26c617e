from dataclasses import dataclass

import pytest

from tests.support.team import Team
from tests.support.waiting import eventually


@dataclass
class Pod:
    """A pod that was applied, and the ways to watch it."""

    team: Team
    name: str

    @property
    def status(self):
        return self.team.get("Pod", self.name)["status"]

    @property
    def state(self):
        """The state of its one container."""
        return self.status.get("containerStatuses", [{"state": {}}])[0]["state"]

    def reaches(self, *phases):
        def status_in_phase():
            status = self.status
            assert status["phase"] in phases, status
            return status

        return eventually(status_in_phase)

    def ends(self):
        """The `terminated` state of its one container."""
        return self.reaches("Succeeded", "Failed")["containerStatuses"][0]["state"]["terminated"]

    def output(self):
        """What it printed, once it has succeeded."""
        ended, log = self.ends(), self.log()
        assert ended["exitCode"] == 0, (ended, log)
        return log

    def log(self, *options):
        return self.team.kubectl("logs", self.name, *options).stdout

    def says(self, text):
        self.reaches("Running")
        eventually(lambda: text in self.log())

    def warning(self, reason):
        path = f"{self.team.path('Event')}?fieldSelector=involvedObject.name={self.name}"
        events = eventually(lambda: self.team.call("GET", f"{path},reason={reason}")["items"])
        return events[0]["message"]


@pytest.fixture
def run_pod(team):
    """Applies a pod that runs a shell script. `container` and `spec` add to its fields."""

    def run_pod(script="true", *, name="pod", container=None, metadata=None, **spec):
        main = {"name": "main", "image": "any", "command": ["sh", "-c", script]}
        team.apply(
            {
                "apiVersion": "v1",
                "kind": "Pod",
                "metadata": {"name": name, **(metadata or {})},
                "spec": {
                    "restartPolicy": "Never",
                    "containers": [main | (container or {})],
                    **spec,
                },
            }
        )
        return Pod(team, name)

    return run_pod


@pytest.fixture
def store(team):
    """Applies a Secret or a ConfigMap."""

    def store(kind, name, **keys):
        field = "stringData" if kind == "Secret" else "data"
        team.apply({"apiVersion": "v1", "kind": kind, "metadata": {"name": name}, field: keys})

    return store
