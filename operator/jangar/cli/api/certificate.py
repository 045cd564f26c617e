"""Proves to Jangar's API that the user holds the key of a client certificate."""

import base64
from datetime import datetime
from pathlib import Path
from typing import Final

import jwt
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key

from jangar.errors import JangarError
from jangar.web.protocol import CERTIFICATE_AUDIENCE, CERTIFICATE_TOKEN_PREFIX

_ALGORITHM_OF_CURVE: Final = {"secp256r1": "ES256", "secp384r1": "ES384", "secp521r1": "ES512"}


def certificate_token(certificate_file: Path, key_file: Path, now: datetime) -> str:
    """Returns a bearer token that only Jangar accepts, for a few minutes. It holds no key."""
    try:
        leaf, *issuers = x509.load_pem_x509_certificates(certificate_file.read_bytes())
        key = load_pem_private_key(key_file.read_bytes(), password=None)
    except (OSError, ValueError, TypeError, UnsupportedAlgorithm) as error:
        raise JangarError(f"cannot use the kubeconfig's client certificate: {error}") from None
    match key:
        case rsa.RSAPrivateKey():
            algorithm = "PS256"
        case ec.EllipticCurvePrivateKey() if key.curve.name in _ALGORITHM_OF_CURVE:
            algorithm = _ALGORITHM_OF_CURVE[key.curve.name]
        case ed25519.Ed25519PrivateKey():
            algorithm = "EdDSA"
        case _:
            raise JangarError("the client certificate's key is not RSA, ECDSA or Ed25519")
    # The API has the roots, and a header has little room.
    chain = [leaf, *(each for each in issuers if each.issuer != each.subject)]
    header = {"x5c": [base64.b64encode(each.public_bytes(Encoding.DER)).decode() for each in chain]}
    claims = {"aud": CERTIFICATE_AUDIENCE, "iat": int(now.timestamp())}
    return CERTIFICATE_TOKEN_PREFIX + jwt.encode(claims, key, algorithm, header)
