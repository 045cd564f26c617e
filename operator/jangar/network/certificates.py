"""Adds the cluster's private certificate authorities to those that a program trusts."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Final

#: It holds the certificates themselves, as PEM.
EXTRA_CA_VARIABLE: Final = "JANGAR_EXTRA_CA"
#: Where distributions keep the public roots. The last is the runner's, for an image with none.
_ROOT_FILES: Final = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
    "/jangar/runner/ca-certificates.crt",
)


def with_public_roots(*certificates: str, files: Iterable[str] = ()) -> bytes:
    """Returns one PEM bundle of the public roots, those of `files` that exist, and `certificates`.

    Most programs take a single file in place of their roots, and none in addition to them.
    """
    roots = next(filter(None, map(_read, _ROOT_FILES)), b"")
    parts = (roots, *map(_read, dict.fromkeys(files)), *map(os.fsencode, certificates))
    return b"".join(part.strip() + b"\n" for part in dict.fromkeys(parts) if part)


def _read(path: str) -> bytes:
    with suppress(OSError), open(path, "rb") as file:  # noqa: PTH123 (pathlib is slow to import)
        return file.read()
    return b""
