"""Downloads one file whose size and SHA-256 are known.

It uses urllib, which follows the machine's proxy variables and certificate authorities.
"""

import base64
import hashlib
import ssl
import time
from collections.abc import Iterator
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit
from urllib.request import Request, build_opener

from jangar.dev.binaries.cache import ProgressCallback
from jangar.dev.errors import DownloadUnavailable, StackError

_ATTEMPTS = 3
_TIMEOUT_SECONDS = 20
_REPORT_SECONDS = 2


@dataclass(frozen=True)
class PinnedFile:
    #: Relative to the base URL, so that the pin holds for any mirror.
    path: str
    size: int
    sha256: str

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name


class _RetryableFailure(DownloadUnavailable):
    """The server was reached, and another attempt may succeed."""


def download(base_url: str, file: PinnedFile, folder: Path, progress: ProgressCallback) -> Path:
    """Return the verified file in `folder`. If it is there already, it is not fetched again."""
    target = folder / file.name
    if target.exists() and _sha256(target) == file.sha256:
        return target
    request = _build_request(base_url + file.path)
    progress(f"  {file.name}: {file.size / 1e6:.1f} MB")
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            _save(request, file, target, progress)
            break
        except _RetryableFailure as error:
            if attempt == _ATTEMPTS:
                raise
            progress(f"  Trying again: {error}")
            time.sleep(attempt / 2)
    if (found := _sha256(target)) != file.sha256:
        target.unlink()
        raise StackError(
            f"{request.full_url} is not the file that Jangar pins: its SHA-256 is {found}, "
            f"not {file.sha256}. The download was deleted. "
            "Check the mirror or proxy that served it"
        )
    return target


def _build_request(url: str) -> Request:
    """Move a user and password from the URL to a header, so that no message shows them."""
    parts = urlsplit(url)
    credentials, _, host = parts.netloc.rpartition("@")
    request = Request(parts._replace(netloc=host).geturl(), headers={"User-Agent": "jangar"})
    if credentials:
        encoded = base64.b64encode(unquote(credentials).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {encoded}")
    return request


def _save(request: Request, file: PinnedFile, target: Path, progress: ProgressCallback) -> None:
    reported = time.monotonic()
    with target.open("wb") as output:
        for chunk in _read_body(request, file.size):
            output.write(chunk)
            if time.monotonic() - reported >= _REPORT_SECONDS:
                reported = time.monotonic()
                progress(f"    {output.tell() / 1e6:.1f} of {file.size / 1e6:.1f} MB")


def _read_body(request: Request, size: int) -> Iterator[bytes]:
    """Yield the response's body in chunks, and stop early if it is longer than `size`."""
    failure = f"cannot download {request.full_url}"
    received = 0
    try:
        with build_opener().open(request, timeout=_TIMEOUT_SECONDS) as response:
            expected = int(response.headers.get("Content-Length", size))
            while received <= size and (chunk := response.read1(1 << 20)):
                received += len(chunk)
                yield chunk
    except HTTPError as error:
        error.close()
        is_temporary = error.code >= 500 or error.code == 429
        kind = _RetryableFailure if is_temporary else DownloadUnavailable
        raise kind(f"{failure}: HTTP {error.code} {error.reason}") from error
    except URLError as error:
        advice = ""
        if isinstance(error.reason, ssl.SSLCertVerificationError):
            advice = ". Set SSL_CERT_FILE to a file with your certificate authority"
        raise DownloadUnavailable(f"{failure}: {error.reason}{advice}") from error
    except (OSError, HTTPException, ValueError) as error:
        raise _RetryableFailure(f"{failure}: {error}") from error
    if received < expected and received <= size:
        raise _RetryableFailure(
            f"{failure}: the connection closed after {received} of {expected} bytes"
        )


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
