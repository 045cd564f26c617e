import socket
import subprocess

import psycopg
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from psycopg.conninfo import make_conninfo

from jangar.errors import Unavailable
from jangar.memory.health import BadAddress, check_health
from tests.support.programs import program_or_skip
from tests.support.waiting import eventually


@pytest.fixture
def silent_port():
    """It takes connections, and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def redis_port(tmp_path):
    """Valkey, which speaks Redis's protocol."""
    program = program_or_skip("valkey-server")
    port = free_port()
    options = ["--bind", "127.0.0.1", "--port", str(port), "--requirepass", "p@ss word"]
    with subprocess.Popen([program, *options], cwd=tmp_path, stdout=subprocess.DEVNULL) as server:
        try:
            eventually(lambda: is_listening(port))
            yield port
        finally:
            server.kill()


async def test_postgres_reports_its_extensions(postgres):
    with psycopg.connect(postgres.url) as connection:
        connection.execute("CREATE EXTENSION vector")
    assert await check_health("postgres", postgres.url + "\n", 60) == ["plpgsql", "vector"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"password": "hunter2"}, "the user or password was refused"),
        ({"dbname": "none"}, "the database or the role does not exist"),
    ],
)
async def test_postgres_refusal_is_named(postgres, change, cause):
    with pytest.raises(Unavailable, match=f"^{cause}$"):
        await check_health("postgres", make_conninfo(postgres.url, **change), 60)


async def test_postgres_is_never_offered_the_operators_own_password(postgres, monkeypatch):
    given = psycopg.conninfo.conninfo_to_dict(postgres.url)
    monkeypatch.setenv("PGPASSWORD", given.pop("password"))
    with pytest.raises(Unavailable, match="password was refused"):
        await check_health("postgres", make_conninfo(**given), 60)


async def test_redis_is_pinged_with_its_password(redis_port):
    assert await check_health("redis", f"redis://:p%40ss%20word@127.0.0.1:{redis_port}/0", 60) == []
    with pytest.raises(Unavailable, match="password was refused"):
        await check_health("redis", f"redis://:hunter2@127.0.0.1:{redis_port}", 60)
    with pytest.raises(Unavailable, match="asks for a password"):
        await check_health("redis", f"redis://127.0.0.1:{redis_port}", 60)


async def test_other_stores_are_asked_by_http():
    async def answer(request):
        return web.Response(status=int(request.match_info["status"]))

    app = web.Application()
    app.router.add_get("/{status}", answer)
    async with Server(app) as server:
        assert await check_health("weaviate", str(server.make_url("/200")), 60) == []
        assert await check_health("pinecone", str(server.make_url("/401")), 60) == []
        with pytest.raises(Unavailable, match="HTTP 503"):
            await check_health("custom", str(server.make_url("/503")), 60)


SCHEMES = [("postgres", "postgresql"), ("redis", "redis"), ("custom", "http")]


@pytest.mark.parametrize(("type", "scheme"), SCHEMES)
async def test_silent_store_times_out(type, scheme, silent_port):
    with pytest.raises(Unavailable, match=r"^no answer within 0\.2 s$"):
        await check_health(type, f"{scheme}://me:hunter2@127.0.0.1:{silent_port}/db", 0.2)


@pytest.mark.parametrize(("type", "scheme"), SCHEMES)
async def test_errors_never_show_the_credential(type, scheme):
    with pytest.raises(Unavailable, match="refused") as closed:
        await check_health(type, f"{scheme}://me:hunter2@127.0.0.1:{free_port()}/db", 60)
    with pytest.raises(BadAddress) as garbled:
        await check_health(type, "hunter2", 60)
    assert "hunter2" not in f"{closed.value} {garbled.value}"
