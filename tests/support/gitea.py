"""The local stack's Gitea, for tests that need no cluster beside it or bring their own."""

import pytest
import urllib3

from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.gitea import GiteaServer
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def gitea(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("gitea")) as folder:
        yield GiteaServer(folder).start()


class ActionsRunner:
    """Speaks the protocol of a runner of Gitea Actions, but runs nothing."""

    def __init__(self, repository):
        self._url, self._login = f"{repository.server.url}/api/actions", {}
        token = repository.call("POST", "actions/runners/registration-token")["token"]
        runner = self._call("Register", name="runner", token=token, labels=["host"])["runner"]
        self._login = {"x-runner-uuid": runner["uuid"], "x-runner-token": runner["token"]}

    def fail_next_job(self, output):
        task = eventually(lambda: self._call("FetchTask").get("task"), 60, interval=0.3)
        rows = [{"time": "2026-03-01T12:00:00Z", "content": output}]
        self._call("UpdateLog", taskId=task["id"], rows=rows, noMore=True)
        self._call("UpdateTask", state={"id": task["id"], "result": "RESULT_FAILURE"})

    def _call(self, method, **body):
        url = f"{self._url}/runner.v1.RunnerService/{method}"
        return urllib3.request("POST", url, json=body, headers=self._login, timeout=60).json()
