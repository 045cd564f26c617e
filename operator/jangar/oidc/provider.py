"""The authorization code flow with PKCE. Authlib builds the requests and checks the ID token."""

import asyncio
import secrets
from collections.abc import Mapping
from typing import Annotated, Any, Final, NamedTuple, Self, TypeVar, cast

import aiohttp
from authlib.oauth2.auth import ClientAuth
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri, prepare_token_request
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jws, jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet, KeySetSerialization
from pydantic import AfterValidator, BaseModel, ValidationError

from jangar.clock import Clock
from jangar.network.egress import Egress
from jangar.oidc.claims import Identity, identity_from
from jangar.oidc.errors import ProviderUnavailable, SignInRefused
from jangar.outbound import AddressRefused, guarded_session
from jangar.resources.base import describe
from jangar.settings.messaging import MessagingSettings
from jangar.settings.sign_in import secure_url

#: The page of the web UI to which the provider sends the browser back.
CALLBACK_PATH: Final = "/agents/oidc/callback"
MAX_RESPONSE_BYTES: Final = 256 * 1024
_TIMEOUT_SECONDS: Final = 15
_METADATA_SECONDS: Final = 300
_CLOCK_SKEW_SECONDS: Final = 120
#: Those that need the provider's private key. HMAC would let in whoever has the client's secret.
_ALGORITHMS: Final = (
    *(f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)),
    *("EdDSA", "Ed25519"),
)

ModelT = TypeVar("ModelT", bound=BaseModel)
_Endpoint = Annotated[str, AfterValidator(lambda text: str(secure_url(text)))]


class Attempt(NamedTuple):
    """The secrets that tie the provider's answer to the browser that started the sign-in."""

    state: str
    nonce: str
    code_verifier: str

    @classmethod
    def new(cls) -> Self:
        return cls(*(secrets.token_urlsafe(size) for size in (16, 16, 48)))


class Metadata(BaseModel):
    issuer: str
    authorization_endpoint: _Endpoint
    token_endpoint: _Endpoint
    jwks_uri: _Endpoint
    scopes_supported: list[str] | None = None
    token_endpoint_auth_methods_supported: list[str] | None = None


class _Tokens(BaseModel):
    id_token: str | None = None
    access_token: str | None = None
    error: str | None = None
    error_description: str | None = None


class _Keys(BaseModel):
    keys: list[dict[str, Any]]


class Provider:
    """It keeps nothing of an attempt, so one replica can finish what another has started."""

    def __init__(self, settings: MessagingSettings, clock: Clock) -> None:
        assert settings.oidc_issuer_url and settings.oidc_client_id and settings.oidc_client_secret
        self._settings = settings
        self._clock = clock
        self._issuer = settings.oidc_issuer_url
        self._client_id = settings.oidc_client_id
        self._client_secret = settings.oidc_client_secret
        self._egress = Egress.from_settings(settings)
        self._session: aiohttp.ClientSession | None = None
        self._metadata: Metadata | None = None
        self._metadata_expires_at = 0.0
        self.redirect_uri = settings.public_origin + CALLBACK_PATH

    async def aclose(self) -> None:
        if self._session:
            await self._session.close()

    async def authorization_url(self, attempt: Attempt) -> str:
        metadata = await self.metadata()
        # Some providers refuse a request that has a scope which they do not know.
        groups = ["groups"] if "groups" in (metadata.scopes_supported or ()) else []
        scopes = self._settings.oidc_scopes or ["email", "profile", *groups]
        return prepare_grant_uri(
            metadata.authorization_endpoint,
            self._client_id,
            "code",
            self.redirect_uri,
            scope=list(dict.fromkeys(["openid", *scopes])),
            state=attempt.state,
            nonce=attempt.nonce,
            code_challenge=create_s256_code_challenge(attempt.code_verifier),
            code_challenge_method="S256",
        )

    async def identify(self, attempt: Attempt, code: str) -> Identity:
        """Trades the code for an ID token, and returns whom it names. Raises `SignInRefused`."""
        tokens = await self._redeem(attempt, code)
        if not tokens.id_token:
            cause = tokens.error_description or tokens.error or "it sent no ID token"
            raise SignInRefused(f"the provider refused the sign-in: {cause[:300]}")
        keys = await self.keys()
        registry = jws.JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        try:
            token = jwt.decode(tokens.id_token, keys, registry=registry)
            claims = CodeIDToken(
                token.claims,
                token.header,
                {"iss": {"essential": True, "value": (await self.metadata()).issuer}},
                {
                    "client_id": self._client_id,
                    "nonce": attempt.nonce,
                    "access_token": tokens.access_token,
                },
            )
            claims.validate(int(self._clock.now().timestamp()), _CLOCK_SKEW_SECONDS)
        except (JoseError, ValueError, TypeError) as error:
            raise SignInRefused(f"the provider's ID token is not valid: {error}") from None
        return identity_from(claims, self._settings)

    async def metadata(self) -> Metadata:
        if self._metadata and self._clock.monotonic() < self._metadata_expires_at:
            return self._metadata
        base = self._issuer.removesuffix("/")
        found = await self._fetch(Metadata, f"{base}/.well-known/openid-configuration")
        if found.issuer.removesuffix("/") != base:
            raise ProviderUnavailable(
                f'the provider at {base} calls itself "{found.issuer[:300]}": correct '
                "JANGAR_OIDC_ISSUER_URL"
            )
        self._metadata = found
        self._metadata_expires_at = self._clock.monotonic() + _METADATA_SECONDS
        return found

    async def keys(self) -> KeySet:
        """They are read for each sign-in, so the provider may rotate them at any time."""
        url = (await self.metadata()).jwks_uri
        published = await self._fetch(_Keys, url)
        try:
            return KeySet.import_key_set(cast(KeySetSerialization, published.model_dump()))
        except (JoseError, ValueError, TypeError, KeyError) as error:
            raise ProviderUnavailable(f"the keys at {url} cannot be used: {error}") from None

    async def _redeem(self, attempt: Attempt, code: str) -> _Tokens:
        metadata = await self.metadata()
        methods = metadata.token_endpoint_auth_methods_supported or ()
        only_post = "client_secret_post" in methods and "client_secret_basic" not in methods
        method = "client_secret_post" if only_post else "client_secret_basic"
        form = prepare_token_request(
            "authorization_code",
            redirect_uri=self.redirect_uri,
            code=code,
            code_verifier=attempt.code_verifier,
        )
        client = ClientAuth(self._client_id, self._client_secret.get_secret_value(), method)
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        url, signed, form = client.prepare("POST", metadata.token_endpoint, headers, form)
        return await self._fetch(_Tokens, url, signed, form)

    async def _fetch(
        self,
        model: type[ModelT],
        url: str,
        headers: Mapping[str, str] | None = None,
        form: str | None = None,
    ) -> ModelT:
        self._session = self._session or guarded_session(self._egress, limit=8)
        try:
            async with (
                asyncio.timeout(_TIMEOUT_SECONDS),
                self._session.request(
                    "POST" if form else "GET",
                    url,
                    headers={"Accept": "application/json", **(headers or {})},
                    data=form,
                    allow_redirects=False,
                ) as response,
            ):
                # A token endpoint gives its reason for a refusal in the body of a 400 or a 401.
                if response.status not in ((200, 400, 401) if form else (200,)):
                    raise ProviderUnavailable(f"the provider answered {response.status} at {url}")
                return model.model_validate_json(await _read_body(response))
        except (aiohttp.ClientError, TimeoutError, AddressRefused) as error:
            cause = str(error) or "no answer in time"
            raise ProviderUnavailable(f"cannot reach the provider at {url}: {cause}") from None
        except ValidationError as error:
            raise ProviderUnavailable(
                f"the provider's answer at {url} cannot be used: {describe(error)}"
            ) from None


async def _read_body(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > MAX_RESPONSE_BYTES:
            raise ProviderUnavailable(
                f"the provider's answer at {response.url} is over {MAX_RESPONSE_BYTES // 1024} KiB"
            )
    return bytes(body)
