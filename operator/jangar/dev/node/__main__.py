"""`python -m jangar.dev.node FOLDER` runs the node of the stack in that folder."""

import asyncio
import resource
import sys
from pathlib import Path

import structlog
from aiohttp import web

from jangar.dev.cluster import LocalCluster
from jangar.dev.folder import LOOPBACK, StackFolder
from jangar.dev.node.container.fork_server import ForkServer
from jangar.dev.node.container.process import can_mount
from jangar.dev.node.host import NodeContext
from jangar.dev.node.kubelet import Kubelet
from jangar.dev.node.server import create_app
from jangar.dev.programs import find_program
from jangar.kube.client import KubeClient

_OPEN_FILES = 10_240  # Each running container needs several file descriptors.


async def serve(cluster: LocalCluster) -> None:
    node = cluster.node
    scratch = cluster.folder.data("node/root")
    fork_server = ForkServer()
    has_mount_namespaces = node.may_use_mount_namespace and await can_mount(fork_server, scratch)
    structlog.get_logger().info("node starting", mount_namespace=has_mount_namespaces)
    async with KubeClient.connect() as kube:
        context = NodeContext(
            kube=kube,
            fork_server=fork_server,
            pods=cluster.folder.data("pods"),
            claim_folder=node.claim_folder,
            shared=node.shared,
            runner=_runner_folder(cluster.folder),
            new_root=scratch if has_mount_namespaces else None,
            api_port=cluster.apiserver.port,
            port=node.port,
        )
        kubelet = Kubelet(context)
        runner = web.AppRunner(create_app(kubelet), access_log=None, handler_cancellation=True)
        await runner.setup()
        tls = cluster.authority.server_context()
        await web.TCPSite(runner, LOOPBACK, node.port, ssl_context=tls).start()
        await kubelet.run()


def _runner_folder(stack: StackFolder) -> Path:
    """Make a folder that holds a link to the installed `agent-runner`."""
    link = stack.data("node/runner") / "agent-runner"
    link.unlink(missing_ok=True)
    link.symlink_to(find_program(link.name))
    return link.parent


def main() -> None:
    structlog.configure(logger_factory=structlog.WriteLoggerFactory())
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(_OPEN_FILES, hard)), hard))
    asyncio.run(serve(LocalCluster(StackFolder(Path(sys.argv[1])))))


main()
