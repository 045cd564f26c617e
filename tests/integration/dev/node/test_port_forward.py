import sys

import aiohttp
import pytest

from jangar.kube.client import KubeClient
from jangar.kube.kinds import POD

SHOUT = """
import socket, sys
server = socket.create_server(("127.0.0.1", int(sys.argv[1])))
print("listening", flush=True)
while True:
    with server.accept()[0] as client:
        client.sendall(client.recv(100).upper())
"""


@pytest.fixture
def connect(control_plane, team):
    def connect(kube, port):
        url = kube.url(POD.path(team.namespace, "pod", "portforward"))
        return kube.session.ws_connect(url, params={"ports": port}, protocols=["v4.channel.k8s.io"])

    return connect


async def test_declared_port_is_forwarded(run_pod, control_plane, connect):
    port = control_plane.folder.port("shout")
    command = [sys.executable, "-c", SHOUT, str(port)]
    run_pod(container={"command": command, "ports": [{"containerPort": port}]}).says("listening")

    async with (
        KubeClient.connect(kubeconfig=control_plane.kubeconfig) as kube,
        connect(kube, port) as socket,
    ):
        await socket.send_bytes(b"\x00hello")
        frames = [frame.data async for frame in socket]

    number = port.to_bytes(2, "little")
    assert frames == [b"\x00" + number, b"\x01" + number, b"\x00HELLO"]


async def test_port_that_the_pod_does_not_declare_is_refused(run_pod, control_plane, connect):
    run_pod("exec sleep 600").reaches("Running")

    async with KubeClient.connect(kubeconfig=control_plane.kubeconfig) as kube:
        with pytest.raises(aiohttp.WSServerHandshakeError, match="400"):
            await connect(kube, control_plane.folder.port("undeclared"))
