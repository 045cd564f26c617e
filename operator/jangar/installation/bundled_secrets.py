"""Creates the bundled servers' Secrets in the cluster, so that the chart needs no random value."""

import secrets
import string
from collections.abc import Mapping
from typing import Final

from jangar.kube.client import KubeClient
from jangar.kube.errors import Conflict
from jangar.kube.kinds import SECRET

# Passwords have only letters, which need no escaping in a URL or in SQL.
_ALPHABET: Final = string.ascii_letters
_LENGTH: Final = 40


def new_password() -> dict[str, str]:
    return {"password": "".join(secrets.choice(_ALPHABET) for _ in range(_LENGTH))}


async def make_secret(kube: KubeClient, namespace: str, name: str, data: Mapping[str, str]) -> bool:
    """Creates the Secret if it is missing, and returns True if it did. No Secret is read."""
    secret = {
        "metadata": {"name": name, "labels": {"app.kubernetes.io/name": "jangar"}},
        "stringData": dict(data),
    }
    try:
        await kube.create(SECRET, namespace, secret)
    except Conflict:
        return False
    return True
