"""Users whom the API server cannot name by a token, with the chart's rights and its policy."""

import json

import pytest

from jangar.dev.errors import StackError
from jangar.dev.parts import operator
from tests.support.api import grant
from tests.support.chart import OPERATOR_USER
from tests.support.forking import run_jangar
from tests.support.manifests import resource


def test_message_that_is_sent_with_a_client_certificate_names_its_sender(team):
    team.hire()
    team.start(text='hold; agent-runner listen > "$SHARED/heard"')
    team.kubectl("create", "role", "send", "--verb=get", "--resource=agentruns.agents.jangar.dev")
    team.kubectl("create", "rolebinding", "send", "--role=send", "--group=developers")
    grant(team, "carol", "create", "inboxes")
    kubeconfig = team.stack.certificate_kubeconfig("carol", "developers", namespace=team.namespace)
    env = team.stack.tool_env() | {"KUBECONFIG": str(kubeconfig), "JANGAR_TOKEN": ""}

    sent = run_jangar("send", "run", "Use tabs.", env=env)

    assert sent.returncode == 0, sent.stderr
    team.open()
    assert team.ends()["phase"] == "Succeeded"
    assert (team.folder / "heard").read_text() == "Message from carol:\nUse tabs.\n"
    assert "-- from carol\n" in run_jangar("logs", "run", env=env).stdout


def test_only_jangars_api_may_name_another_approver(team):
    answer = {"runRef": {"name": "run", "uid": "u"}, "planHash": "h", "approver": "oidc:ann"}
    manifest = json.dumps(resource("AgentApproval", "a", **answer))
    grant(team, "bob", "create", "agentapprovals")
    grant(team, "bob", "attest", "approvers")  # As a namespace's admin could.

    def create(*identity):
        team.kubectl("create", "-f-", "--dry-run=server", *identity, stdin=manifest)

    create(f"--as={OPERATOR_USER}")
    create(f"--as={operator.USER}", "--as-group=system:masters")  # That of `jangar dev`.
    gitops = ("--as=system:serviceaccount:flux:controller", "--as-group=system:masters")
    for identity in ((), ("--as=bob",), gitops):
        with pytest.raises(StackError, match="must be your user name"):
            create(*identity)
