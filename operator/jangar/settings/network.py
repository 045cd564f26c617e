"""The settings of a cluster that has a mandatory HTTP proxy or a private certificate authority."""

import re
import ssl
from ipaddress import ip_network
from typing import Annotated, Final

from pydantic import Field, field_validator
from pydantic_settings import NoDecode

from jangar.settings.base import Settings, split_at_commas

#: Each container of an agent's pod has a copy in its spec.
_MAX_CA_BYTES: Final = 32 * 1024
_PROXY: Final = re.compile(r"http://([-.\w]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})/?", re.ASCII)
_DOMAIN: Final = re.compile(r"\.?[a-z0-9]([-.a-z0-9]*[a-z0-9])?")
_CERTIFICATE: Final = re.compile(
    r"-----BEGIN CERTIFICATE-----[\sA-Za-z0-9+/=]+-----END CERTIFICATE-----", re.ASCII
)


class NetworkSettings(Settings):
    proxy_url: str | None = Field(
        default=None,
        description="The [HTTP proxy](restricted-clusters.md#an-http-proxy) of the servers and of "
        "agents' pods, as `http://HOST:PORT`.",
    )
    proxy_bypass: Annotated[list[str], NoDecode] = Field(
        default=[],
        description="The domains, addresses and networks that are reached without the proxy, "
        "besides the cluster's own, separated by commas.",
    )
    extra_ca: str | None = Field(
        default=None,
        description="The PEM text of [private certificate authorities]"
        "(restricted-clusters.md#a-private-certificate-authority), which the servers and agents' "
        "pods trust besides the public ones. Use the variable, because a flag takes one line.",
    )

    @field_validator("proxy_url")
    @classmethod
    def _check_proxy(cls, url: str | None) -> str | None:
        if not url:
            return None
        if "@" in url:
            raise ValueError(
                "it holds a user or password, which every agent and every Job's spec would show: "
                "have the proxy admit the cluster by its addresses"
            )
        if not (found := _PROXY.fullmatch(url)) or not 0 < int(found[2]) < 2**16:
            raise ValueError("expected http://HOST:PORT, with no path")
        return url.removesuffix("/")

    @field_validator("proxy_bypass", mode="before")
    @classmethod
    def _parse_bypass(cls, given: str | list[str]) -> list[str]:
        entries = split_at_commas((given if isinstance(given, str) else ",".join(given)).lower())
        for entry in entries:
            if not (_DOMAIN.fullmatch(entry) or _is_network(entry)):
                raise ValueError(
                    "give domains, addresses or networks, such as .example.com or 10.0.0.0/8, "
                    "with no scheme, port or *"
                )
        return entries

    @field_validator("extra_ca")
    @classmethod
    def _check_certificates(cls, text: str | None) -> str | None:
        if not text:
            return None
        if "PRIVATE KEY-----" in text:
            raise ValueError("it holds a private key, which every Job's spec would show: remove it")
        certificates = _CERTIFICATE.findall(text)
        if not certificates:
            raise ValueError("expected the text of PEM certificates, and not the name of a file")
        pem = "".join(f"{each}\n" for each in certificates)
        if len(pem) > _MAX_CA_BYTES:
            raise ValueError(
                f"it is over {_MAX_CA_BYTES // 1024} KiB: give only your own authorities, since "
                "the public ones stay trusted"
            )
        if len(certificates) != text.count("-----BEGIN ") or not _can_be_loaded(pem):
            raise ValueError("one of its certificates is damaged or cut short")
        return pem


def _is_network(text: str) -> bool:
    try:
        ip_network(text)
    except ValueError:
        return False
    return True


def _can_be_loaded(pem: str) -> bool:
    try:
        ssl.create_default_context(cadata=pem)
    except ssl.SSLError:
        return False
    return True
