"""Fixtures for the real servers. None outlives the test run, even one that is killed."""

import uuid
from contextlib import contextmanager
from dataclasses import dataclass

import psycopg
import pytest

from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.nats import NatsCluster, NatsServer
from jangar.dev.parts.postgres import PostgresServer
from jangar.dev.parts.s3 import S3Server
from tests.support import forking
from tests.support.chart import ChartStack

#: Each has a token, and no rights until a test grants some.
USERS = ("alice", "bob")


@dataclass
class Database:
    """One test's database, and the switches of the server that holds it."""

    url: str
    server: PostgresServer

    def stop(self, kill=False):
        self.server.stop(kill=kill)

    def start(self):
        self.server.start()

    def freeze(self):
        self.server.freeze()

    def thaw(self):
        self.server.thaw()


def new_stack(folder, **options):
    """Up inside a `with` block. Its operators start as forks."""
    stack = ChartStack(folder, audit=True, users=USERS, **options)
    stack.folder.popen = forking.popen
    return stack


@pytest.fixture(scope="session")
def control_plane(tmp_path_factory):
    """A cluster with the CRDs and a node, but no operator, NATS or Postgres."""
    folder = tmp_path_factory.mktemp("control-plane")
    with new_stack(folder, operator=False, messaging=False) as stack:
        yield stack


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    with new_stack(tmp_path_factory.mktemp("stack")) as stack:
        yield stack


@pytest.fixture
def nats_server(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("nats")) as folder:
        yield NatsServer(folder).start()


@pytest.fixture
def nats_cluster(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("nats-cluster")) as folder:
        yield NatsCluster(folder).start()


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("s3")) as folder:
        yield S3Server(folder).start()


@pytest.fixture
def s3(s3_server):
    """The settings of a new prefix on the server, as keywords."""
    s3_server.start()  # The test before may have left it stopped or frozen.
    given = s3_server.settings_env() | {"JANGAR_S3_PREFIX": uuid.uuid4().hex}
    return {name.removeprefix("JANGAR_").lower(): value for name, value in given.items()}


@pytest.fixture(scope="session")
def postgres_server(tmp_path_factory):
    with guarded(tmp_path_factory.mktemp("postgres")) as folder:
        yield PostgresServer(folder, fsync=False).start()


@pytest.fixture
def postgres(postgres_server):
    name = f"test_{uuid.uuid4().hex}"
    postgres_server.start()  # The test before may have left it stopped or frozen.
    with psycopg.connect(postgres_server.url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return Database(postgres_server.url_of(name), postgres_server)


@contextmanager
def operator_with(stack, settings):
    """Restarts the stack's operator with these variables, and afterwards without them."""

    def restart(settings):
        stack.operator.stop()
        stack.configure_operator(settings).start()

    try:
        restart(settings)
        yield
    finally:
        restart({})
