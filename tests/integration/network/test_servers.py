"""The operator's clients, through a real proxy, to servers with a private authority."""

import io
from contextlib import aclosing, closing

import pytest
from aiohttp import web
from botocore.exceptions import ClientError
from yarl import URL

from jangar import outbound
from jangar.comms.artifacts import presigned_urls
from jangar.installation.s3 import check_s3
from jangar.network.egress import Egress
from jangar.runtimes.custom.client import EndpointClient, EndpointRequest
from jangar.settings.remote import RemoteSettings
from jangar.settings.storage import StorageSettings
from jangar.sources.client import TrackerClient, TrackerError, TrackerUnavailable
from jangar.storage.s3_clients import S3Clients
from tests.support.http_proxy import OUTSIDE, Authority, HttpProxy
from tests.support.loopback import LoopbackServer

LOG = URL(f"https://{OUTSIDE}/log")


@pytest.fixture
def server(authority, http_proxy):
    server = LoopbackServer(authority.server_tls())
    server.refuse = lambda _: web.Response(text="hello")
    with server:
        http_proxy.lead_to(server.url)
        yield server


@pytest.fixture
def settings(authority, http_proxy):
    return {"proxy_url": http_proxy.url, "extra_ca": authority.pem}


async def download(url, **egress):
    async with outbound.guarded_session(Egress(**egress)) as session:
        return await TrackerClient(session, ["*.test"]).download(URL(url), {}, 100)


async def test_file_is_downloaded_through_the_proxy(server, http_proxy, settings):
    assert await download(LOG, **settings) == b"hello"
    assert http_proxy.asked == [OUTSIDE]


async def test_errors_name_the_proxy_or_the_missing_authority(server, http_proxy, settings):
    with pytest.raises(TrackerUnavailable, match=r"certificate is refused.*JANGAR_EXTRA_CA"):
        await download(LOG, proxy_url=http_proxy.url)
    with pytest.raises(TrackerUnavailable, match=f"the proxy {http_proxy.url} answered 403"):
        await download("https://other.test", **settings)
    with HttpProxy() as stopped:
        pass
    with pytest.raises(TrackerUnavailable, match=f"the proxy {stopped.url} takes no connection"):
        await download(LOG, proxy_url=stopped.url)


async def test_name_with_an_internal_address_is_left_to_the_guard(
    server, http_proxy, settings, names, monkeypatch
):
    names.add(OUTSIDE)
    url = LOG.with_port(URL(server.url).port)
    assert await download(url, **settings) == b"hello"

    monkeypatch.setattr(outbound, "is_forbidden", lambda _: True)
    with pytest.raises(TrackerError, match="never connects"):
        await download(url, **settings)
    assert (http_proxy.asked, len(server.calls)) == ([], 1)


@pytest.mark.parametrize("has_own_ca", [False, True])
async def test_custom_endpoint_is_called_through_the_proxy(server, settings, tmp_path, has_own_ca):
    (own := tmp_path / "ca.crt").write_text(Authority().pem)
    entry = {"url": str(LOG), "ca_file": own if has_own_ca else None}
    client = EndpointClient(RemoteSettings(custom_endpoints=[entry], **settings))
    try:
        reply = await client.send(EndpointRequest("POST", str(LOG), "team", {}))
    finally:
        await client.close()

    assert (reply.status, reply.body) == (200, b"hello")


@pytest.mark.parametrize("is_outside", [True, False])
async def test_s3_is_reached_through_the_proxy_only_if_it_is_outside(
    s3, http_proxy, settings, is_outside
):
    outside = f"{http_proxy.lead_to(s3['s3_endpoint'])}:9000"
    given = s3 | settings | ({"s3_endpoint": outside} if is_outside else {})

    result = await check_s3(StorageSettings(**given), writes=True)

    assert "takes, returns and deletes an object" in str(result)
    assert set(http_proxy.asked) == ({OUTSIDE} if is_outside else set())


def test_s3_client_trusts_the_private_authority(server, settings):
    server.refuse = lambda _: web.Response(status=404)
    key = {"s3_bucket": "objects", "s3_access_key_id": "id", "s3_secret_access_key": "secret"}
    with (
        closing(S3Clients(StorageSettings(**key, **settings))) as clients,
        pytest.raises(ClientError, match="404"),
    ):
        clients.get(f"https://{OUTSIDE}").head_bucket(Bucket="objects")


async def test_runner_moves_objects_through_the_proxy(server, http_proxy, settings, monkeypatch):
    for name, value in settings.items():
        monkeypatch.setenv(f"JANGAR_{name.upper()}", value)

    await presigned_urls.upload(str(LOG), None, io.BytesIO(b"data"), 4, 30)
    async with aclosing(presigned_urls.download(str(LOG), Authority().pem, 30)) as chunks:
        assert [each async for each in chunks] == [b"hello"]

    assert [each.method for each in server.calls] == ["PUT", "GET"]
    assert http_proxy.asked == [OUTSIDE] * 2
