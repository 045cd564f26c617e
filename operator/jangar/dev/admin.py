"""Calls to a stack's API server as its admin, over a persistent connection."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import urllib3

from jangar.dev.errors import StackError
from jangar.kube.kinds import Kind


class AdminRefused(StackError):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"{status}: {message}")
        self.status = status


class Admin:
    def __init__(self, server: str, authority: Path, token: str) -> None:
        self._server = server
        self._authorization = f"Bearer {token}"
        self._http = urllib3.PoolManager(ca_certs=str(authority), timeout=60, maxsize=4)
        self._served: dict[tuple[str, str], tuple[Kind, bool]] = {}

    def call(
        self, method: str, path: str, body: object = None, media: str = "application/json"
    ) -> Any:
        response = self._http.request(
            method,
            self._server + path,
            body=None if body is None else json.dumps(body, ensure_ascii=False).encode(),
            headers={"Authorization": self._authorization, "Content-Type": media},
        )
        if response.status >= 400:
            is_status = response.data.startswith(b"{")
            message = response.json()["message"] if is_status else response.data.decode()
            raise AdminRefused(response.status, message)
        return response.json()

    def apply(self, body: Mapping[str, Any], namespace: str) -> None:
        """Apply like `kubectl apply --server-side`. `namespace` is the default namespace."""
        kind, is_namespaced = self._find(body["apiVersion"], body["kind"])
        metadata = body["metadata"]
        scope = metadata.get("namespace", namespace) if is_namespaced else None
        path = f"{kind.path(scope, metadata['name'])}?fieldManager=kubectl&fieldValidation=Strict"
        self.call("PATCH", path, body, "application/apply-patch+yaml")

    def _find(self, api_version: str, name: str) -> tuple[Kind, bool]:
        if (api_version, name) not in self._served:
            group, _, version = api_version.rpartition("/")
            listed = self.call("GET", f"/{'apis' if group else 'api'}/{api_version}")
            for each in listed["resources"]:
                if "/" not in each["name"]:
                    kind = Kind(group, version, each["name"], each["kind"])
                    self._served[api_version, kind.name] = kind, each["namespaced"]
        try:
            return self._served[api_version, name]
        except KeyError:
            raise StackError(f"the API server has no kind {name} in {api_version}") from None
