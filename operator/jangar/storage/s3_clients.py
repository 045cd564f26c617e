"""Creates botocore's clients, with the key, the proxy and the authorities of the settings."""

import tempfile
import threading
from contextlib import ExitStack, closing
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from jangar.network.certificates import with_public_roots
from jangar.network.egress import Egress
from jangar.settings.storage import StorageSettings


class S3Clients:
    def __init__(self, settings: StorageSettings) -> None:
        self._settings, self._egress = settings, Egress.from_settings(settings)
        #: By endpoint and proxy.
        self._clients: dict[tuple[str | None, str | None], Any] = {}
        self._creating, self._opened = threading.Lock(), ExitStack()

    def get(self, endpoint: str | None) -> Any:
        """Returns the client for an endpoint, or for AWS. It blocks."""
        host = urlsplit(endpoint or "").hostname or self._aws_host("s3")
        key = (endpoint, self._egress.proxy_for(host))
        with self._creating:
            if key not in self._clients:
                self._clients[key] = self._opened.enter_context(closing(self._new_client(*key)))
            return self._clients[key]

    def close(self) -> None:
        self._opened.close()

    def _new_client(self, endpoint: str | None, proxy: str | None) -> Any:
        from botocore.config import Config  # It is slow to import, and often not needed.
        from botocore.session import get_session

        settings, session = self._settings, get_session()
        # The session's own settings serve the call to STS, by which a pod gets its role.
        if settings.proxy_url and not settings.s3_access_key_id:
            to_sts = self._egress.proxy_for(self._aws_host("sts"))
            session.set_default_client_config(Config(proxies=self._proxies(to_sts)))
        if settings.extra_ca:
            session.set_config_variable("ca_bundle", self._ca_file)
        style = settings.s3_addressing_style or ("path" if endpoint else "virtual")
        config = Config(
            signature_version="s3v4",
            s3={"addressing_style": style},
            connect_timeout=3,
            read_timeout=10,
            retries={"mode": "standard", "total_max_attempts": 2},
            proxies=self._proxies(proxy),
            # Many servers other than AWS's refuse the checksums that are sent by default.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        secret = settings.s3_secret_access_key
        return session.create_client(
            "s3",
            region_name=settings.s3_region,
            endpoint_url=endpoint,
            verify=self._ca_file,
            aws_access_key_id=settings.s3_access_key_id,
            aws_secret_access_key=secret.get_secret_value() if secret else None,
            config=config,
        )

    def _proxies(self, proxy: str | None) -> dict[str, str] | None:
        """With None, botocore reads the standard variables."""
        if not self._settings.proxy_url:
            return None
        return {"http": proxy, "https": proxy} if proxy else {}

    def _aws_host(self, service: str) -> str:
        return f"{service}.{self._settings.s3_region}.amazonaws.com"

    @cached_property
    def _ca_file(self) -> str | None:
        own = str(self._settings.s3_ca) if self._settings.s3_ca else None
        if not (extra_ca := self._settings.extra_ca):
            return own
        file = self._opened.enter_context(tempfile.NamedTemporaryFile(suffix=".crt"))  # noqa: SIM115
        file.write(with_public_roots(extra_ca, files=[own] if own else []))
        file.flush()
        return file.name
