from datetime import timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

from jangar.cli.api.certificate import certificate_token
from jangar.web.auth.certificates import certified_user
from jangar.web.errors import ApiError
from jangar.web.protocol import CERTIFICATE_TOKEN_PREFIX
from tests.support.clock import START

PEM = serialization.Encoding.PEM


class Holder:
    """A key and its certificate, with as few extensions as kubeadm's have."""

    def __init__(self, subject, issuer=None, *, key=None, is_ca=False, days=1, usage=None):
        self.key, self.issuer = key or ec.generate_private_key(ec.SECP256R1()), issuer
        self.name, signer = x509.Name.from_rfc4514_string(subject), issuer or self
        builder = x509.CertificateBuilder(
            signer.name,
            self.name,
            self.key.public_key(),
            x509.random_serial_number(),
            START - timedelta(days=9),
            START + timedelta(days=days),
        ).add_extension(x509.BasicConstraints(is_ca, None), critical=True)
        if usage:
            builder = builder.add_extension(x509.ExtendedKeyUsage([usage]), critical=False)
        self.certificate = builder.sign(signer.key, hashes.SHA256())

    def chain(self):
        return self.certificate.public_bytes(PEM) + (self.issuer.chain() if self.issuer else b"")


CLUSTER = Holder("CN=kubernetes", is_ca=True)


@pytest.fixture
def user_of(tmp_path):
    def user_of(holder, key=None, signed_at=START):
        plain = (serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (tmp_path / "crt").write_bytes(holder.chain())
        (tmp_path / "key").write_bytes((key or holder.key).private_bytes(PEM, *plain))
        token = certificate_token(tmp_path / "crt", tmp_path / "key", signed_at)
        return certified_user(token, [CLUSTER.certificate], START)

    return user_of


@pytest.mark.parametrize(
    "options",
    [
        {"key": rsa.generate_private_key(65537, 2048)},
        {"key": ec.generate_private_key(ec.SECP384R1())},
        {"key": ed25519.Ed25519PrivateKey.generate()},
        {"usage": ExtendedKeyUsageOID.CLIENT_AUTH},
        {"issuer": Holder("CN=intermediate", CLUSTER, is_ca=True)},
    ],
)
def test_a_certificate_names_its_user_and_groups_as_kubernetes_does(user_of, options):
    user = user_of(Holder("CN=carol,O=ops,O=dev", **{"issuer": CLUSTER} | options))

    assert (user.name, sorted(user.groups)) == ("carol", ["dev", "ops", "system:authenticated"])


@pytest.mark.parametrize(
    ("holder", "cause"),
    [
        (Holder("CN=carol"), "not from an authority"),
        (Holder("CN=carol", Holder("CN=kubernetes", is_ca=True)), "not from an authority"),
        (Holder("CN=admin", Holder("CN=carol", CLUSTER)), "not from an authority"),
        (Holder("CN=a", Holder("CN=old", CLUSTER, is_ca=True, days=-1)), "not from an authority"),
        (Holder("CN=carol", CLUSTER, days=-1), "has expired"),
        (Holder("CN=web", CLUSTER, usage=ExtendedKeyUsageOID.SERVER_AUTH), "not for a client"),
        (Holder("O=system:masters", CLUSTER), "no common name"),
    ],
)
def test_a_certificate_that_kubernetes_would_refuse_is_refused(user_of, holder, cause):
    with pytest.raises(ApiError, match=cause):
        user_of(holder)


def test_a_certificate_is_nothing_without_its_key(user_of):
    with pytest.raises(ApiError, match="not signed with its key"):
        user_of(Holder("CN=carol", CLUSTER), key=Holder("CN=other").key)


@pytest.mark.parametrize("minutes", [-6, 6])
def test_a_token_lasts_five_minutes(user_of, minutes):
    with pytest.raises(ApiError, match="5 minutes"):
        user_of(Holder("CN=carol", CLUSTER), signed_at=START + timedelta(minutes=minutes))


# The headers are {}, {"x5c":[]}, {"x5c":7} and {"x5c":["AA=="]}.
@pytest.mark.parametrize(
    "header", ["", "e30", "eyJ4NWMiOltdfQ", "eyJ4NWMiOjd9", "eyJ4NWMiOlsiQUE9PSJdfQ"]
)
def test_a_damaged_token_is_refused(header):
    with pytest.raises(ApiError, match="damaged"):
        certified_user(f"{CERTIFICATE_TOKEN_PREFIX}{header}.e30.", [CLUSTER.certificate], START)
