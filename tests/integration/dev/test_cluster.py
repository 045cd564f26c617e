import asyncio

import psutil
import pytest

from jangar.dev.errors import StackError
from jangar.kube.client import KubeClient
from jangar.kube.errors import Gone, KubeUnavailable
from jangar.kube.kinds import CONFIG_MAP
from tests.support.waiting import eventually


def test_every_part_listens_on_loopback_only(control_plane):
    for name in control_plane.folder.running():
        sockets = control_plane.folder.recorded(name).find().net_connections()
        listening = {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}
        assert listening == {"127.0.0.1"}, name


def test_user_has_only_the_rights_that_are_granted(control_plane, team):
    alice = control_plane.token_kubeconfig("alice", control_plane.user_token("alice"))

    def may_list_pods():
        return team.kubectl(f"--kubeconfig={alice}", "get", "pods", check=False)

    assert 'User "alice" cannot list' in may_list_pods().stderr

    team.kubectl("create", "rolebinding", "alice", "--clusterrole=view", "--user=alice")
    eventually(lambda: may_list_pods().returncode == 0)


def test_client_certificate_names_its_user(control_plane):
    carol = control_plane.certificate_kubeconfig("carol")

    assert "carol" in control_plane.kubectl(f"--kubeconfig={carol}", "auth", "whoami").stdout


def test_failed_kubectl_raises_what_it_said(team):
    with pytest.raises(StackError, match='pods "absent" not found'):
        team.kubectl("get", "pod", "absent")


def test_audit_log_has_each_request_once(control_plane, team):
    team.kubectl("create", "configmap", "audited")
    team.kubectl("delete", "configmap", "audited", "--wait=false")

    def verbs():
        events = control_plane.audit_events("admin")
        return [e["verb"] for e in events if e.get("objectRef", {}).get("name") == "audited"]

    eventually(lambda: verbs() == ["create", "delete"])


async def test_watch_from_before_a_compaction_is_gone(control_plane, team):
    async with KubeClient.connect(kubeconfig=control_plane.kubeconfig) as kube:
        _, version = await kube.snapshot(CONFIG_MAP, team.namespace)
        team.kubectl("create", "configmap", "later")

        await asyncio.to_thread(control_plane.compact)

        with pytest.raises(Gone):
            await anext(kube.watch(CONFIG_MAP, team.namespace, version))
        assert await kube.get(CONFIG_MAP, team.namespace, "later")


async def test_frozen_api_server_answers_only_once_thawed(control_plane, team):
    async with KubeClient.connect(kubeconfig=control_plane.kubeconfig) as kube:
        control_plane.apiserver.freeze()
        with pytest.raises(KubeUnavailable):
            await KubeClient(kube.credentials, kube.session, timeout=0.5).list(
                CONFIG_MAP, "default"
            )

        control_plane.apiserver.thaw()
        assert await kube.list(CONFIG_MAP, "default")
