"""Two teams on one installation. Their people hold the chart's roles, and tokens of their own."""

import os
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import urlencode

import pytest
import urllib3

from jangar.dev.admin import Admin
from jangar.kube import kinds
from tests.support.chart import render
from tests.support.forking import run_jangar
from tests.support.team import Team, new_team
from tests.support.waiting import eventually

_ROLES = ("admin", "runner", "viewer")


class Person(Team):
    """A `Team` whose calls to Kubernetes and to Jangar have only this person's rights."""

    def __init__(self, team, token):
        self.stack, self.namespace, self.folder = team.stack, team.namespace, team.folder
        self.token = token
        self._admin = Admin(team.stack.apiserver.url, team.stack.authority.certificate, token)

    def visiting(self, team):
        """The same person, in another team's namespace."""
        return Person(team, self.token)

    def ask(self, path, method="GET", json=None, **query):
        """The response of Jangar's API."""
        url = f"{self.stack.operator.url}/api/agents{path}"
        return urllib3.request(
            method,
            f"{url}?{urlencode(query)}",
            json=json,
            headers={"Authorization": f"Bearer {self.token}"},
            timeout=60,
            retries=False,
        )

    def jangar(self, *arguments, check=True, **options):
        """Only for the verbs that need no more than Jangar's API."""
        env = {"JANGAR_URL": self.stack.operator.url, "JANGAR_TOKEN": self.token}
        scope = f"--namespace={self.namespace}"
        done = run_jangar(*arguments, scope, env=env | {"KUBECONFIG": os.devnull}, **options)
        assert not (check and done.returncode), done.stderr
        return done


@dataclass(frozen=True)
class Tenant:
    #: The namespace as the cluster's admin has it.
    team: Team
    admin: Person
    runner: Person
    viewer: Person

    @property
    def namespace(self):
        return self.team.namespace


@contextmanager
def new_tenant(stack):
    """With the Agent `worker` of `Team.hire`, whose `security` is absent."""
    with new_team(stack) as team:
        tenant = Tenant(team, *(_person(team, role) for role in _ROLES))
        tenant.admin.hire()
        yield tenant


def _person(team, role):
    account = {"kind": "ServiceAccount", "name": role, "namespace": team.namespace}
    team.apply(
        render().one("ClusterRole", f"jangar-{role}"),
        {"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": role}},
        {
            "apiVersion": "rbac.authorization.k8s.io/v1",
            "kind": "RoleBinding",
            "metadata": {"name": role},
            "roleRef": {"kind": "ClusterRole", "name": f"jangar-{role}"},
            "subjects": [account],
        },
    )
    path = kinds.SERVICE_ACCOUNT.path(team.namespace, role, "token")
    person = Person(team, team.call("POST", path, {"spec": {}})["status"]["token"])
    eventually(lambda: person.list("AgentRun") == [])
    return person


@pytest.fixture(scope="module")
def red(stack):
    with new_tenant(stack) as tenant:
        yield tenant


@pytest.fixture(scope="module")
def blue(stack):
    with new_tenant(stack) as tenant:
        yield tenant
