"""Connects to the one Temporal server that the operator's settings name."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, Final

from temporalio.api.common.v1 import Payload
from temporalio.client import Client
from temporalio.converter import DataConverter, DefaultPayloadConverter
from temporalio.service import RPCError, RPCStatusCode, TLSConfig

from jangar.runtimes.protocol import Outage
from jangar.settings.remote import RemoteSettings

#: The total time limit for the requests that one adapter call makes to the server.
CALL_SECONDS: Final = 15


class _LenientConverter(DefaultPayloadConverter):
    """Decodes a result as None if it is encrypted, or has a type that only the worker knows."""

    def from_payloads(
        self, payloads: Sequence[Payload], type_hints: list[type] | None = None
    ) -> list[Any]:
        try:
            return super().from_payloads(payloads, type_hints)
        except (KeyError, RuntimeError, ValueError):
            return [None] * len(payloads)


class TemporalConnection:
    def __init__(self, settings: RemoteSettings) -> None:
        self._settings = settings
        self._clients: dict[str, Client] = {}

    @asynccontextmanager
    async def to(self, namespace: str) -> AsyncIterator[Client]:
        """Yield a client. An unhandled RPC or network error in the block becomes an `Outage`."""
        try:
            async with asyncio.timeout(CALL_SECONDS):
                yield self._clients.get(namespace) or await self._connect(namespace)
        except (RPCError, OSError) as error:
            self._clients.pop(namespace, None)  # the next client reads the certificates again
            address = self._settings.temporal_address
            raise Outage(f"Temporal at {address} {_problem(error)}") from error

    async def _connect(self, namespace: str) -> Client:
        settings, key = self._settings, self._settings.temporal_api_key
        try:
            client = await Client.connect(
                settings.temporal_address or "",
                namespace=namespace,
                api_key=key.get_secret_value().strip() if key else None,
                tls=self._tls(),
                identity="jangar",
                data_converter=DataConverter(payload_converter_class=_LenientConverter),
            )
        except (RuntimeError, ValueError) as error:
            raise ConnectionError(error) from error
        self._clients[namespace] = client
        return client

    def _tls(self) -> TLSConfig | bool:
        settings = self._settings
        is_implied = settings.temporal_api_key or settings.temporal_ca or settings.temporal_cert
        if not (is_implied if settings.temporal_tls is None else settings.temporal_tls):
            return False
        return TLSConfig(
            server_root_ca_cert=_read(settings.temporal_ca),
            client_cert=_read(settings.temporal_cert),
            client_private_key=_read(settings.temporal_key),
        )


def _read(file: Path | None) -> bytes | None:
    return file.read_bytes() if file else None


def _problem(error: RPCError | OSError) -> str:
    if not isinstance(error, RPCError):
        return f"cannot be reached: {str(error)[:300] or 'no answer in time'}"
    if error.status in (RPCStatusCode.UNAUTHENTICATED, RPCStatusCode.PERMISSION_DENIED):
        return "does not accept the operator's credentials"
    return f"cannot be used just now: {error.status.name}"
