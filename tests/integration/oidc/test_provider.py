"""What Jangar takes from a provider. The browser's tests sign in at a real one."""
# ruff: noqa: F811

from contextlib import aclosing

import pytest
from aiohttp import web
from cryptography.hazmat.primitives.asymmetric import ec

from jangar.clock import SYSTEM_CLOCK
from jangar.installation.sign_in import check_sign_in
from jangar.oidc.errors import ProviderUnavailable, SignInRefused
from jangar.oidc.provider import MAX_RESPONSE_BYTES, Attempt, Provider
from jangar.settings.messaging import MessagingSettings
from tests.support.http_proxy import authority, http_proxy  # noqa: F401
from tests.support.oidc import CLIENT_SECRET, ScriptedProvider, provider  # noqa: F401


async def sign_in(server, settings=None, changed=None, **claims):
    settings = MessagingSettings(**server.settings(**settings or {}))
    async with aclosing(Provider(settings, SYSTEM_CLOCK)) as client:
        attempt = Attempt.new()
        answer = server.authorize(await client.authorization_url(attempt), **claims)
        return await client.identify(attempt._replace(**changed or {}), answer["code"])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"iss": "https://other.example.com"}, "iss"),
        ({"aud": "another-client"}, "aud"),
        ({"aud": ["jangar", "another"], "azp": "another"}, "azp"),
        ({"exp": 1}, "expired"),
        ({"exp": None}, "exp"),
        ({"nonce": None}, "nonce"),
        ({"changed": {"nonce": "of another attempt"}}, "nonce"),
        ({"changed": {"code_verifier": "x" * 43}}, "invalid_grant"),
        ({"key": ec.generate_private_key(ec.SECP256R1())}, "signature"),
        ({"key": CLIENT_SECRET, "algorithm": "HS256"}, "HS256"),
        ({"algorithm": "none"}, "none"),
    ],
)
async def test_a_token_that_is_not_for_this_sign_in_is_refused(provider, fault, cause):
    with pytest.raises(SignInRefused, match=cause):
        await sign_in(provider, **fault)


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        ({"issuer": "https://other.example.com"}, "calls itself"),
        ({"authorization_endpoint": "javascript:alert(1)"}, "https://"),
        ({"jwks_uri": None}, "jwks_uri"),
        ({"padding": "x" * MAX_RESPONSE_BYTES}, "over 256 KiB"),
    ],
)
async def test_a_provider_that_is_described_wrongly_is_not_used(provider, metadata, cause):
    provider.metadata = metadata
    with pytest.raises(ProviderUnavailable, match=cause):
        await sign_in(provider)


async def test_the_secret_follows_no_redirect(provider):
    moved = web.Response(status=307, headers={"Location": "/elsewhere"})
    provider.refuse = lambda call: moved if call.path == "/token" else None
    with pytest.raises(ProviderUnavailable, match="answered 307"):
        await sign_in(provider)
    assert "/elsewhere" not in [call.path for call in provider.calls]


async def test_a_provider_is_reached_through_the_proxy_with_the_extra_ca(http_proxy, authority):
    with ScriptedProvider(authority.server_tls()) as server:
        server.issuer = http_proxy.lead_to(server.url)
        network = {"proxy_url": http_proxy.url}
        untrusted = await check_sign_in(MessagingSettings(**server.settings(**network)))
        network["extra_ca"] = authority.pem
        trusted = await check_sign_in(MessagingSettings(**server.settings(**network)))

        assert (await sign_in(server, network)).name == "oidc:ann@example.com"

    assert (untrusted.state, "extraCa" in untrusted.fix) == ("failed", True)
    assert trusted.state == "ok"
    assert trusted.message.endswith("https://jangar.example.com/agents/oidc/callback")
