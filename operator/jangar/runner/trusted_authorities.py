"""Makes the programs of any image trust the cluster's private certificate authorities."""

import os
from collections.abc import Mapping
from typing import Final

from jangar.network.certificates import EXTRA_CA_VARIABLE, with_public_roots
from jangar.runner.settings import STATE_VARIABLE

#: Each names a file of certificate authorities. The first serves OpenSSL and many others.
BUNDLE_VARIABLES: Final = (
    *("SSL_CERT_FILE", "GIT_SSL_CAINFO", "CURL_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"),
    *("REQUESTS_CA_BUNDLE", "PIP_CERT", "AWS_CA_BUNDLE", "CARGO_HTTP_CAINFO"),
)


def with_trusted_authorities(env: Mapping[str, str]) -> Mapping[str, str]:
    """Writes a bundle, and returns the environment that names it. Raises `OSError`.

    The bundle also has the files that `env` names, so the image's own authorities stay trusted.
    """
    if not (extra_ca := env.get(EXTRA_CA_VARIABLE)):
        return env
    import tempfile  # It is slow to import.

    if folder := env.get(STATE_VARIABLE) or None:
        os.makedirs(folder, exist_ok=True)  # noqa: PTH103 (pathlib is slow to import)
    named = (env[name] for name in BUNDLE_VARIABLES if name in env)
    with tempfile.NamedTemporaryFile(prefix="ca-", suffix=".crt", dir=folder, delete=False) as file:
        file.write(with_public_roots(extra_ca, files=named))
    return {**env, **dict.fromkeys(BUNDLE_VARIABLES, file.name)}
