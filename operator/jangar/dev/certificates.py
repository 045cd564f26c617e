"""The stack's own certificate authority, which the control plane uses for mutual TLS."""

import ssl
from pathlib import Path

import trustme

from jangar.dev.folder import LOOPBACK, StackFolder

ADMINS = "system:masters"


class Authority:
    def __init__(self, folder: StackFolder) -> None:
        self._folder = folder

    @property
    def certificate(self) -> Path:
        return self._files / "ca.crt"

    @property
    def signing_key(self) -> Path:
        """The key that signs service account tokens."""
        return self._files / "service-accounts.key"

    @property
    def identity(self) -> Path:
        """The key and certificate that the parts present, both as servers and as clients."""
        return self._files / "control-plane.pem"

    def create(self) -> None:
        authority = trustme.CA(organization_name="Jangar local stack")
        authority.cert_pem.write_to_path(self.certificate)
        authority.private_key_pem.write_to_path(self._files / "ca.key")
        trustme.CA().private_key_pem.write_to_path(self.signing_key)
        self.issue("control-plane", ADMINS).private_key_and_cert_chain_pem.write_to_path(
            self.identity
        )

    def issue(self, user: str, group: str) -> trustme.LeafCert:
        key = (self._files / "ca.key").read_bytes()
        authority = trustme.CA.from_pem(self.certificate.read_bytes(), key)
        return authority.issue_cert(LOOPBACK, common_name=user, organization_name=group)

    def client_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.certificate)
        context.load_cert_chain(self.identity)
        return context

    def server_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=self.certificate)
        context.load_cert_chain(self.identity)
        context.verify_mode = ssl.CERT_REQUIRED
        return context

    @property
    def _files(self) -> Path:
        return self._folder.data("certificates")
