"""The API server's address and our credentials, from a kubeconfig or else from the pod."""

import os
import ssl
from pathlib import Path
from typing import Any, Final, Self

import aiohttp
import yaml
from kubernetes.aio.client import Configuration
from kubernetes.aio.config import ConfigException, load_incluster_config, load_kube_config

from jangar.errors import JangarError

#: The ConfigMap in which the API server publishes the authorities of its clients' certificates.
CLIENT_AUTHORITIES: Final = ("kube-system", "extension-apiserver-authentication")
_POD_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")


class Credentials:
    def __init__(self, configuration: Configuration, namespace: str, loader: Any = None) -> None:
        self._configuration = configuration
        self._loader = loader
        self.namespace = namespace
        self.server: str = configuration.host
        self.proxy: str | None = configuration.proxy
        self.tls = _tls_context(configuration)

    @classmethod
    async def load(cls, kubeconfig: Path | None = None, context: str | None = None) -> Self:
        named = str(kubeconfig or os.environ.get("KUBECONFIG", ""))
        configuration = Configuration()
        if not named and not context and _POD_NAMESPACE.exists():
            load_incluster_config(configuration)
            return cls(configuration, _POD_NAMESPACE.read_text().strip())
        files = named or "~/.kube/config"
        try:
            loader = await load_kube_config(files, context, configuration, persist_config=False)
            namespace = loader.current_context["context"].get("namespace") or "default"
            return cls(configuration, namespace, loader)
        except (ConfigException, OSError, TypeError, ValueError, yaml.YAMLError) as error:
            raise JangarError(
                f"cannot use the kubeconfig {files} ({' '.join(str(error).split())}): "
                'set KUBECONFIG, or for the local stack run eval "$(jangar dev env)"'
            ) from error

    def of_bearer(self, token: str) -> Self:
        """Return credentials for the same server that use only this token, and none of our own."""
        theirs = Configuration(host=self.server, api_key={"BearerToken": f"Bearer {token}"})
        for name in ("proxy", "ssl_ca_cert", "verify_ssl", "tls_server_name"):
            setattr(theirs, name, getattr(self._configuration, name))
        return type(self)(theirs, self.namespace)

    @property
    def client_certificate(self) -> tuple[Path, Path] | None:
        """The files of the client certificate and of its key, if there is one."""
        certificate, key = self._configuration.cert_file, self._configuration.key_file
        return (Path(certificate), Path(key or certificate)) if certificate else None

    async def authorization(self) -> str | None:
        """Return the `Authorization` header, or None if a client certificate is used instead."""
        header: str | None = await self._configuration.get_api_key_with_prefix("BearerToken")
        return header

    async def sign(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Authenticate a request, and renew an expired token. This is an aiohttp middleware."""
        request.server_hostname = self._configuration.tls_server_name
        if (header := await self.authorization()) is None:
            return await send(request)
        request.headers["Authorization"] = header
        response = await send(request)
        if response.status == 401 and self._loader:
            await self._loader.load_and_set(self._configuration)
            if (renewed := await self.authorization()) and renewed != header:
                response.release()
                request.headers["Authorization"] = renewed
                return await send(request)
        return response


def _tls_context(configuration: Configuration) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=configuration.ssl_ca_cert)
    # Many cluster CA certificates lack extensions that Python requires since 3.13.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if configuration.cert_file:
        context.load_cert_chain(configuration.cert_file, configuration.key_file)
    if not configuration.verify_ssl:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
