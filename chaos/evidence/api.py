"""Asks Jangar's own API. An answer other than 200 raises `urllib3.exceptions.HTTPError`."""

import json
from typing import Any

import urllib3

from chaos.environment import Site


def fetch(site: Site, path: str, **query: str | int) -> bytes:
    url = f"{site.replicas[0].url}/api/agents/{path}"
    fields = {name: str(value) for name, value in query.items()}
    response = urllib3.request("GET", url, fields=fields, headers=site.authorization, timeout=60)
    if response.status != 200:
        raise urllib3.exceptions.HTTPError(f"GET /{path} was answered {response.data.decode()}")
    return response.data


def ask(site: Site, path: str, **query: str | int) -> Any:
    return json.loads(fetch(site, path, **query))
