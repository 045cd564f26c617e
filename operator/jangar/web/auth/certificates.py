"""Authenticates the holder of a Kubernetes client certificate, which a TokenReview cannot do.

The CLI sends a short-lived JWT that it has signed with the certificate's key. The certificate must
come from an authority that the API server trusts for clients, and names the user as it does there.
"""

import base64
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Final, cast

import jwt
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.x509 import verification
from cryptography.x509.oid import ExtendedKeyUsageOID
from jwt.algorithms import AllowedPublicKeys

from jangar.clock import Clock
from jangar.kube.client import KubeClient
from jangar.kube.credentials import CLIENT_AUTHORITIES
from jangar.kube.errors import Refused
from jangar.kube.kinds import CONFIG_MAP
from jangar.web.auth.kube_auth import ReviewCache, User
from jangar.web.errors import ApiError
from jangar.web.protocol import CERTIFICATE_AUDIENCE, CERTIFICATE_TOKEN_PREFIX

#: A token is accepted this long before and after the time at which it says that it was signed.
MAX_TOKEN_AGE_SECONDS: Final = 300
_MAX_CHAIN_LENGTH: Final = 4
_ALGORITHMS: Final = ("PS256", "ES256", "ES384", "ES512", "EdDSA")
_CLIENT_USAGES: Final = {
    ExtendedKeyUsageOID.CLIENT_AUTH,
    ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE,
}


class ClientCertificates:
    def __init__(self, kube: KubeClient, clock: Clock) -> None:
        self._kube = kube
        self._clock = clock
        self._cache = ReviewCache(clock)

    async def authenticate(self, token: str) -> User:
        authorities = await self._cache.get("authorities", self._read_authorities)
        return certified_user(token, authorities, self._clock.now())

    async def _read_authorities(self) -> list[x509.Certificate]:
        try:
            found = await self._kube.get(CONFIG_MAP, *CLIENT_AUTHORITIES) or {}
        except Refused as error:
            raise _refusal(f"Jangar may not read the cluster's authorities ({error})") from None
        pem = found.get("data", {}).get("client-ca-file")
        return x509.load_pem_x509_certificates(pem.encode()) if pem else []


def certified_user(token: str, authorities: Sequence[x509.Certificate], now: datetime) -> User:
    """Returns the user whose key signed the token. Raises a 401 that names the fault otherwise."""
    signed = token.removeprefix(CERTIFICATE_TOKEN_PREFIX)
    try:
        chain = jwt.get_unverified_header(signed)["x5c"][:_MAX_CHAIN_LENGTH]
        leaf, *others = (x509.load_der_x509_certificate(base64.b64decode(each)) for each in chain)
        _check_certificate(leaf, others, authorities, now)
        claims = jwt.decode(
            signed,
            cast(AllowedPublicKeys, leaf.public_key()),
            _ALGORITHMS,
            {"require": ["iat"], "verify_iat": False},
            audience=CERTIFICATE_AUDIENCE,
        )
        is_recent = abs(now.timestamp() - claims["iat"]) <= MAX_TOKEN_AGE_SECONDS
    except (
        *(jwt.PyJWTError, UnsupportedAlgorithm, x509.InvalidVersion, x509.DuplicateExtension),
        *(ValueError, TypeError, KeyError, OverflowError),
    ):
        raise _refusal("the token is damaged, or was not signed with its key") from None
    if not is_recent:
        minutes = MAX_TOKEN_AGE_SECONDS // 60
        raise _refusal(f"its token is old, or your clock is over {minutes} minutes off")
    if not (names := _subject(leaf, x509.NameOID.COMMON_NAME)):
        raise _refusal("it has no common name")
    groups = [*_subject(leaf, x509.NameOID.ORGANIZATION_NAME), "system:authenticated"]
    return User(username=names[-1], groups=groups)


def _check_certificate(
    leaf: x509.Certificate,
    intermediates: list[x509.Certificate],
    authorities: Sequence[x509.Certificate],
    now: datetime,
) -> None:
    if not _is_current(leaf, now):
        raise _refusal("it has expired, or is not valid yet")
    if not (
        any(_has_issued(each, leaf, now) for each in authorities)
        or _is_chained(leaf, intermediates, authorities, now)
    ):
        raise _refusal("it is not from an authority that the API server trusts")
    if not _is_for_clients(leaf):
        raise _refusal("it is not for a client")


def _has_issued(authority: x509.Certificate, leaf: x509.Certificate, now: datetime) -> bool:
    """Kubernetes takes the X.509 v1 certificates of `openssl x509 -req`, unlike `_is_chained`."""
    with suppress(ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        leaf.verify_directly_issued_by(authority)
        return (
            authority.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
            and _is_current(authority, now)
            and _is_for_clients(authority)
            and not isinstance(leaf.signature_hash_algorithm, hashes.SHA1 | hashes.MD5)
        )
    return False


def _is_chained(
    leaf: x509.Certificate,
    intermediates: list[x509.Certificate],
    authorities: Sequence[x509.Certificate],
    now: datetime,
) -> bool:
    if not (intermediates and authorities):
        return False
    anything = verification.ExtensionPolicy.permit_all()
    is_authority = anything.require_present(
        x509.BasicConstraints, verification.Criticality.AGNOSTIC, None
    )
    policy = verification.PolicyBuilder().store(verification.Store(list(authorities))).time(now)
    policy = policy.extension_policies(ca_policy=is_authority, ee_policy=anything)
    try:
        chain = policy.build_client_verifier().verify(leaf, intermediates).chain
    except verification.VerificationError:
        return False
    return all(map(_is_for_clients, chain[1:]))


def _is_for_clients(certificate: x509.Certificate) -> bool:
    with suppress(x509.ExtensionNotFound):
        usages = certificate.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value
        return not _CLIENT_USAGES.isdisjoint(usages)
    return True


def _is_current(certificate: x509.Certificate, now: datetime) -> bool:
    return certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc


def _subject(certificate: x509.Certificate, field: x509.ObjectIdentifier) -> list[str]:
    return [str(each.value) for each in certificate.subject.get_attributes_for_oid(field)]


def _refusal(cause: str) -> ApiError:
    return ApiError(401, f"the client certificate is not accepted: {cause}")
