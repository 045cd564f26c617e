"""An OpenID Connect provider on loopback that says what a test wants, as no real one would."""

import secrets
import time
from urllib.parse import parse_qsl, urlsplit

import jwt
import pytest
from aiohttp import web
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.loopback import LoopbackServer

CLIENT_ID, CLIENT_SECRET = "jangar", "a-secret-that-is-long-enough-for-an-hmac"


class ScriptedProvider(LoopbackServer):
    def __init__(self, tls=None):
        super().__init__(tls)
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.issuer = None
        #: Replaces parts of the discovery document.
        self.metadata = {}
        self._grants = {}
        self.app.router.add_get("/.well-known/openid-configuration", self._discover)
        self.app.router.add_get("/keys", self._keys)
        self.app.router.add_post("/token", self._token)

    def settings(self, **more):
        client = {"oidc_client_id": CLIENT_ID, "oidc_client_secret": CLIENT_SECRET}
        where = {"oidc_issuer_url": self._base, "public_url": "https://jangar.example.com"}
        return client | where | more

    def authorize(self, url, *, key=None, algorithm="ES256", **claims):
        """Returns the state and the code with which the provider would send the browser back."""
        asked, now = dict(parse_qsl(urlsplit(url).query)), int(time.time())
        assert asked["code_challenge_method"] == "S256"
        usual = {"iss": self._base, "aud": CLIENT_ID, "sub": "1", "iat": now, "exp": now + 600}
        usual |= {"nonce": asked["nonce"], "email": "ann@example.com", "email_verified": True}
        given = {name: value for name, value in (usual | claims).items() if value is not None}
        token = jwt.encode(given, None if algorithm == "none" else key or self.key, algorithm)
        code = secrets.token_urlsafe()
        self._grants[code, asked["code_challenge"]] = token
        return {"state": asked["state"], "code": code}

    @property
    def _base(self):
        return self.issuer or self.url

    async def _discover(self, _):
        paths = {"authorization_endpoint": "/auth", "token_endpoint": "/token", "jwks_uri": "/keys"}
        endpoints = {name: self._base + path for name, path in paths.items()}
        return web.json_response({"issuer": self._base} | endpoints | self.metadata)

    async def _keys(self, _):
        key = jwt.algorithms.ECAlgorithm.to_jwk(self.key.public_key(), as_dict=True)
        return web.json_response({"keys": [key]})

    async def _token(self, request):
        form = await request.post()
        challenge = create_s256_code_challenge(form["code_verifier"])
        if token := self._grants.pop((form["code"], challenge), None):
            return web.json_response({"id_token": token, "access_token": "opaque"})
        return web.json_response({"error": "invalid_grant"}, status=400)


@pytest.fixture
def provider():
    with ScriptedProvider() as provider:
        yield provider
