"""A thin Kubernetes client on plain dicts.

Every call has a timeout and fails with a `KubeError`. Nothing is retried here, because only the
caller knows whether that is safe.
"""

import json
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final, Protocol, Self, TypeVar

import aiohttp
from yarl import URL

from jangar.kube.credentials import Credentials
from jangar.kube.errors import KubeUnavailable, NotFound, error_for
from jangar.kube.kinds import POD, Json, Kind
from jangar.kube.lists import PAGE_SIZE, Page

T = TypeVar("T")

_WATCH_SECONDS: Final = 300
_LARGEST_OBJECT: Final = 16 * 2**20


def open_session(
    credentials: Credentials,
    *middlewares: aiohttp.ClientMiddlewareType,
    response_class: type[aiohttp.ClientResponse] = aiohttp.ClientResponse,
) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=credentials.tls, limit=0),
        middlewares=(*middlewares, credentials.sign),
        headers={"User-Agent": "jangar"},
        proxy=credentials.proxy,
        response_class=response_class,
    )


class Creator(Protocol):
    """The part of a client that creates objects."""

    async def create(
        self, kind: Kind, namespace: str | None, body: Json, *, strict: bool = False
    ) -> Json: ...


@dataclass(frozen=True)
class KubeClient:
    credentials: Credentials
    session: aiohttp.ClientSession
    timeout: float = 15
    #: This is called before each write, and raises an error to prevent the write.
    fence: Callable[[], None] = lambda: None

    @classmethod
    @asynccontextmanager
    async def connect(
        cls,
        *middlewares: aiohttp.ClientMiddlewareType,
        kubeconfig: Path | None = None,
        context: str | None = None,
    ) -> AsyncIterator[Self]:
        """Open a client for use in `async with`. This makes no call to the API server."""
        credentials = await Credentials.load(kubeconfig, context)
        async with open_session(credentials, *middlewares) as session:
            yield cls(credentials, session)

    @property
    def namespace(self) -> str:
        """The namespace of the kubeconfig's context, or of the pod that we run in."""
        return self.credentials.namespace

    @asynccontextmanager
    async def as_bearer_of(self, token: str) -> AsyncIterator[Self]:
        credentials = self.credentials.of_bearer(token)
        async with open_session(credentials) as session:
            yield replace(self, credentials=credentials, session=session)

    def fenced(self, fence: Callable[[], None]) -> Self:
        return replace(self, fence=fence)

    def url(self, path: str) -> URL:
        return URL(self.credentials.server + path, encoded=True)

    async def get(self, kind: Kind, namespace: str | None, name: str) -> Json | None:
        try:
            return await self.call("GET", kind.path(namespace, name))
        except NotFound:
            return None

    async def snapshot(
        self, kind: Kind, namespace: str | None = None, *, labels: str = "", fields: str = ""
    ) -> tuple[list[Json], str]:
        """Return every matching object, and the resourceVersion from which to watch them."""
        return await self.collect(kind, namespace, lambda body: body, labels=labels, fields=fields)

    async def collect(
        self,
        kind: Kind,
        namespace: str | None,
        reduce: Callable[[Json], T],
        *,
        labels: str = "",
        fields: str = "",
    ) -> tuple[list[T], str]:
        """Like `snapshot`, but only what `reduce` makes of each object stays in memory."""
        query = {"labelSelector": labels, "fieldSelector": fields, "limit": str(PAGE_SIZE)}
        items: list[T] = []
        while True:
            async with self._open("GET", kind.path(namespace), query, self.timeout) as response:
                page = Page((await response.read()).decode())
                items += await page.reduce(reduce)
            metadata = page.fields["metadata"]
            query["continue"] = metadata.get("continue", "")
            if not query["continue"]:
                return items, metadata["resourceVersion"]

    async def list(
        self, kind: Kind, namespace: str | None = None, *, labels: str = "", fields: str = ""
    ) -> list[Json]:
        items, _ = await self.snapshot(kind, namespace, labels=labels, fields=fields)
        return items

    async def table(
        self, kind: Kind, namespace: str | None, name: str | None = None, *, labels: str = ""
    ) -> Json:
        """Return the rows and columns that `kubectl get` shows."""
        media = "application/json;as=Table;v=v1;g=meta.k8s.io"
        path, query = kind.path(namespace, name), {"labelSelector": labels}
        async with self._open("GET", path, query, self.timeout, headers={"Accept": media}) as reply:
            table: Json = json.loads(await reply.read())
            return table

    async def create(
        self, kind: Kind, namespace: str | None, body: Json, *, strict: bool = False
    ) -> Json:
        """With `strict`, an unknown field is refused instead of dropped."""
        query = {"fieldValidation": "Strict"} if strict else None
        return await self.call("POST", kind.path(namespace), query=query, body=_typed(kind, body))

    async def replace(self, kind: Kind, body: Json, sub: str = "") -> Json:
        """Replace an object. Raises `Conflict` if the body's resourceVersion is out of date."""
        path = kind.path(body["metadata"].get("namespace"), body["metadata"]["name"], sub)
        return await self.call("PUT", path, body=_typed(kind, body))

    async def patch(
        self, kind: Kind, namespace: str | None, name: str, changes: Json, sub: str = ""
    ) -> Json:
        """Send a JSON merge patch. A `uid` or `resourceVersion` in it is a precondition."""
        path = kind.path(namespace, name, sub)
        return await self.call("PATCH", path, body=changes, media="application/merge-patch+json")

    async def patch_strategically(
        self, kind: Kind, namespace: str | None, name: str, changes: Json, sub: str = ""
    ) -> Json:
        """Send a strategic merge patch, which only built-in kinds support.

        Unlike `patch`, it merges lists, and so keeps the entries that others have added.
        """
        path, media = kind.path(namespace, name, sub), "application/strategic-merge-patch+json"
        return await self.call("PATCH", path, body=changes, media=media)

    async def apply(self, kind: Kind, body: Json) -> Json:
        """Server-side apply: create the object, or take over the fields that `body` sets."""
        return await self.call(
            "PATCH",
            kind.path(body["metadata"].get("namespace"), body["metadata"]["name"]),
            query={"fieldManager": "jangar", "force": "true"},
            body=_typed(kind, body),
            media="application/apply-patch+yaml",
        )

    async def delete(
        self,
        kind: Kind,
        namespace: str | None,
        name: str,
        *,
        uid: str | None = None,
        version: str | None = None,
        grace_seconds: int | None = None,
    ) -> bool:
        """Delete an object, and return True if it existed.

        Raises `Conflict` if `uid` or `version` is given and the object has a different one.
        """
        options = {
            "propagationPolicy": "Background",
            "preconditions": {"uid": uid, "resourceVersion": version},
            "gracePeriodSeconds": grace_seconds,
        }
        try:
            await self.call("DELETE", kind.path(namespace, name), body=options)
        except NotFound:
            return False
        return True

    async def watch(
        self, kind: Kind, namespace: str | None, since: str, *, labels: str = "", fields: str = ""
    ) -> AsyncIterator[tuple[str, Json]]:
        """Yield pairs of an event type (`ADDED`, `MODIFIED` or `DELETED`) and an object.

        The watch ends only by raising an error. The caller must then list the objects again.
        """
        query = {"watch": "true", "allowWatchBookmarks": "true", "resourceVersion": since}
        query |= {"labelSelector": labels, "fieldSelector": fields}
        query["timeoutSeconds"] = str(_WATCH_SECONDS)
        path = kind.path(namespace)
        while True:
            async with self._open("GET", path, query, seconds=_WATCH_SECONDS + 15) as response:
                while line := await response.content.readuntil(max_size=_LARGEST_OBJECT):
                    event = json.loads(line)
                    body = event["object"]
                    if event["type"] == "ERROR":
                        raise error_for(body["code"], json.dumps(body))
                    query["resourceVersion"] = body["metadata"]["resourceVersion"]
                    if event["type"] != "BOOKMARK":
                        yield event["type"], body

    async def read_log(self, namespace: str, pod: str, container: str) -> bytes:
        path = POD.path(namespace, pod, "log")
        async with self._open("GET", path, {"container": container}, seconds=60) as response:
            return await response.read()

    async def call(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, str] | None = None,
        body: Json | Sequence[Json] | None = None,
        media: str = "application/json",
    ) -> Json:
        data = None if body is None else json.dumps(body).encode()
        if method != "GET":
            self.fence()
        headers = {"Content-Type": media}
        async with self._open(method, path, query or {}, self.timeout, data, headers) as response:
            reply: Json = json.loads(await response.read())
            return reply

    @asynccontextmanager
    async def _open(
        self,
        method: str,
        path: str,
        query: Mapping[str, str],
        seconds: float,
        data: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        try:
            async with self.session.request(
                method,
                self.url(path),
                params={key: value for key, value in query.items() if value},
                data=data,
                headers=headers,
                timeout=aiohttp.ClientTimeout(total=seconds, connect=self.timeout),
            ) as response:
                if response.status >= 400:
                    raise error_for(response.status, await response.read())
                yield response
        except (aiohttp.ClientError, TimeoutError, json.JSONDecodeError) as error:
            cause = str(error) or "no answer in time"
            raise KubeUnavailable(
                f"cannot reach the Kubernetes API at {self.credentials.server}: {cause}"
            ) from error


def _typed(kind: Kind, body: Json) -> Json:
    return {"apiVersion": kind.api_version, "kind": kind.name, **body}
