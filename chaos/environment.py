"""Jangar as the drill has it installed: two replicas, each reaching the servers through relays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from yarl import URL

from chaos.faults.network import Network
from chaos.faults.schedule import OPERATORS, Target
from jangar.dev.parts import operator
from jangar.dev.parts.base import Part
from jangar.dev.parts.operator import LocalOperator
from jangar.dev.stack import Stack
from tests.support.git_server import REPOSITORY, GitServer
from tests.support.team import Team

NAMESPACE: Final = "drill"
POOL: Final = "warm"
#: The client of the relay that workers and runners share.
PODS: Final = "pods"
_SETTINGS: Final = {
    # Short, so that a fault of a few seconds can move the lead.
    "JANGAR_LEASE_SECONDS": "9",
    "JANGAR_RETRY_BACKOFF_SECONDS": "1",
    "JANGAR_MAX_RUNS_PER_NAMESPACE": "16",
    "JANGAR_MAX_RUNS_PER_AGENT": "16",
}


@dataclass(frozen=True)
class Site:
    stack: Stack
    network: Network
    #: The namespace, reached past the relays.
    team: Team
    replicas: list[LocalOperator]
    #: The double of GitHub, with a real git server.
    github: GitServer

    @property
    def servers(self) -> dict[Target, Part]:
        stack = self.stack
        parts = (stack.apiserver, stack.nats, stack.postgres, *self.replicas)
        return {Target(part.name): part for part in parts}

    @property
    def authorization(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.stack.user_token()}"}


@contextmanager
def new_site(folder: Path) -> Iterator[Site]:
    """Afterwards no process is left, and of the stack only its logs."""
    with (
        TemporaryDirectory() as repositories,
        GitServer(repositories) as github,
        Network() as network,
        Stack(folder, operator=False) as stack,
    ):
        github.create(REPOSITORY)
        stack.create_namespace(NAMESPACE)
        pods_nats = _relayed(network, PODS, Target.NATS, stack.nats.url)
        replicas = [_replica(stack, network, name, pods_nats) for name in OPERATORS]
        for replica in replicas:
            replica.start(wait=False)
        for replica in replicas:
            replica.wait_until_ready()
        yield Site(stack, network, Team(stack, NAMESPACE), replicas, github)


def _replica(stack: Stack, network: Network, name: str, pods_nats: str) -> LocalOperator:
    api = _relayed(network, name, Target.APISERVER, stack.apiserver.url)
    kubeconfig = stack.token_kubeconfig(name, stack.user_token(operator.USER), server=api)
    settings = _SETTINGS | {
        "JANGAR_NATS_URL": _relayed(network, name, Target.NATS, stack.nats.url),
        "JANGAR_DATABASE_URL": _relayed(network, name, Target.POSTGRES, stack.postgres.url),
        "JANGAR_AGENT_NATS_URL": pods_nats,
        # One for both, as in the chart, or each takeover would replace the pool's workers.
        "JANGAR_BASE_URL": LocalOperator(stack.folder, OPERATORS[0]).url,
    }
    replica = LocalOperator(stack.folder, name)
    return stack.configure_operator(settings, kubeconfig=kubeconfig, replica=replica)


def _relayed(network: Network, client: str, server: Target, address: str) -> str:
    url = URL(address)
    assert url.port
    return str(url.with_port(network.relay(client, server, url.port)))
