"""Artifacts, checkpoints and large content in S3.

<prefix><namespace's bucket name>/<owner>/<the rest of the key>.<retention in seconds>

A listing shows an object's name and age, but no tags or metadata. With the retention in the name,
one listing tells what has expired, on any S3 server and with no lifecycle rule.
"""

import asyncio
import re
from collections.abc import AsyncGenerator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, closing
from datetime import datetime
from io import BufferedIOBase
from typing import Any, Final, NamedTuple, TypeVar
from urllib.parse import quote, unquote

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.artifacts.address import bucket_name
from jangar.comms.artifacts.store import ArtifactStore, ObjectMissing, as_file, remaining_size
from jangar.comms.bus import BusRefused, BusUnavailable
from jangar.settings.storage import StorageSettings
from jangar.storage.s3_clients import S3Clients

#: How long a presigned URL can be used to start a transfer.
URL_SECONDS: Final = 300
_CHUNK_BYTES: Final = 128 * 1024
_THREADS: Final = 8
#: Some servers keep each part of a name as a file. The rest of 255 bytes is for the retention.
_MAX_PART_BYTES: Final = 235
_NAME: Final = re.compile(r"([^/]+)/([^/]*)\.(\d{1,18})")
T = TypeVar("T")


class S3Unavailable(BusUnavailable):
    """S3 is unreachable or refuses Jangar's key, which an admin can mend."""


class S3Object(NamedTuple):
    #: Its name in S3.
    name: str
    key: str
    size: int
    stored_at: datetime
    retention_seconds: int

    def has_expired(self, now: datetime) -> bool:
        return 0 < self.retention_seconds < (now - self.stored_at).total_seconds()


class S3ArtifactStore(ArtifactStore):
    """botocore blocks, so it runs in threads of its own, where it can delay nothing else."""

    def __init__(self, settings: StorageSettings, clock: Clock = SYSTEM_CLOCK) -> None:
        self._settings, self._clock = settings, clock
        self._threads = ThreadPoolExecutor(_THREADS, "s3")
        self._clients = S3Clients(settings)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._clients.close()

    async def create_bucket(self, namespace: str) -> None:
        """A namespace is only a prefix of names here."""

    async def put(
        self, namespace: str, key: str, data: bytes | BufferedIOBase, retention_seconds: int
    ) -> int:
        source, name = as_file(data), self.name_of(namespace, key, retention_seconds)
        size = remaining_size(source)
        replaced = [each.name async for each in self._versions(namespace, key)]
        await self._call("put_object", Key=name, Body=source, ContentLength=size)
        await self.delete(each for each in replaced if each != name)
        return size

    async def discard_older(self, namespace: str, key: str) -> None:
        newest = await self._find(namespace, key)
        own = self.objects(self._owner_prefix(namespace, key))
        await self.delete([each.name async for each in own if each.stored_at < newest.stored_at])

    async def size(self, namespace: str, key: str) -> int:
        return (await self._find(namespace, key)).size

    async def sizes(self, namespace: str, uid: str) -> dict[str, int]:
        own = [each async for each in self.objects(self._owner_prefix(namespace, uid))]
        own.sort(key=lambda each: each.stored_at)
        return {each.key: each.size for each in own if not each.has_expired(self._clock.now())}

    async def read(self, namespace: str, key: str) -> AsyncGenerator[bytes]:
        name = (await self._find(namespace, key)).name
        with closing((await self._call("get_object", Key=name))["Body"]) as body:
            while chunk := await self._in_thread(lambda: body.read(_CHUNK_BYTES)):
                yield chunk

    async def upload_url(self, name: str, size: int, *, for_agent: bool = True) -> str:
        """The size is signed too, so the URL stores exactly that many bytes or nothing."""
        return await self._presign("put_object", for_agent, Key=name, ContentLength=size)

    async def download_url(self, namespace: str, key: str) -> str:
        """Raises `ObjectMissing`."""
        return await self._presign("get_object", True, Key=(await self._find(namespace, key)).name)

    def certificate_authority(self) -> str | None:
        return self._settings.s3_ca.read_text() if self._settings.s3_ca else None

    def name_of(self, namespace: str, key: str, retention_seconds: int) -> str:
        name = f"{self._stem(namespace, key)}{retention_seconds}"
        if max(map(len, name.split("/"))) > _MAX_PART_BYTES:
            raise BusRefused(
                f"the key is too long for S3, where a part has {_MAX_PART_BYTES} bytes"
            )
        return name

    def prefix_of(self, bucket: str) -> str:
        return f"{self._settings.s3_prefix}{bucket}/"

    async def buckets(self) -> list[str]:
        """Returns the bucket name of each namespace that has objects."""
        root = self._settings.s3_prefix
        pages = self._pages(Prefix=f"{root}jangar", Delimiter="/")
        folders = [each async for page in pages for each in page.get("CommonPrefixes", [])]
        return [each["Prefix"].removeprefix(root).removesuffix("/") for each in folders]

    async def objects(self, prefix: str) -> AsyncGenerator[S3Object]:
        """Yields expired objects too, and skips whatever is not named as Jangar names it."""
        async with aclosing(self._pages(Prefix=prefix)) as pages:
            async for page in pages:
                for each in page.get("Contents", []):
                    path = each["Key"].removeprefix(self._settings.s3_prefix).partition("/")[2]
                    if parts := _NAME.fullmatch(path):
                        key = f"{unquote(parts[1])}/{unquote(parts[2])}"
                        stored_at, retention = each["LastModified"], int(parts[3])
                        yield S3Object(each["Key"], key, each["Size"], stored_at, retention)

    async def delete(self, names: Iterable[str]) -> None:
        """Servers disagree on the checksum that a call for many objects needs, so each has one."""
        for name in names:
            await self._call("delete_object", Key=name)

    def _owner_prefix(self, namespace: str, key: str) -> str:
        owner = _escape(key.partition("/")[0])
        safe = owner if owner.strip(".") else owner.replace(".", "%2E") or "%"
        return f"{self.prefix_of(bucket_name(namespace))}{safe}/"

    def _stem(self, namespace: str, key: str) -> str:
        return f"{self._owner_prefix(namespace, key)}{_escape(key.partition('/')[2])}."

    async def _versions(self, namespace: str, key: str) -> AsyncGenerator[S3Object]:
        """Yields the key's objects. There are several if it was stored with several retentions."""
        stem = self._stem(namespace, key)
        if max(map(len, stem.split("/"))) <= _MAX_PART_BYTES:
            async for each in self.objects(stem):
                if each.name.removeprefix(stem).isdecimal():
                    yield each

    async def _find(self, namespace: str, key: str) -> S3Object:
        newest = None
        async for each in self._versions(namespace, key):
            if newest is None or each.stored_at > newest.stored_at:
                newest = each
        if newest is None or newest.has_expired(self._clock.now()):
            raise ObjectMissing(f"{key} has expired from the object store, or was never stored")
        return newest

    async def _pages(self, **query: str) -> AsyncGenerator[dict[str, Any]]:
        while True:
            yield (page := await self._call("list_objects_v2", **query))
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    async def _call(self, method: str, **arguments: object) -> Any:
        endpoint, bucket = self._settings.s3_endpoint, self._settings.s3_bucket
        return await self._in_thread(
            lambda: getattr(self._clients.get(endpoint), method)(Bucket=bucket, **arguments)
        )

    async def _presign(self, method: str, for_agent: bool, **arguments: object) -> str:
        given = self._settings
        endpoint = (given.s3_agent_endpoint if for_agent else None) or given.s3_endpoint
        arguments["Bucket"] = given.s3_bucket
        url = await self._in_thread(
            lambda: self._clients.get(endpoint).generate_presigned_url(
                method, arguments, URL_SECONDS
            )
        )
        return str(url)

    async def _in_thread(self, call: Callable[[], T]) -> T:
        def translated() -> T:
            from botocore.exceptions import BotoCoreError, ClientError
            from urllib3.exceptions import HTTPError

            try:
                return call()
            except ClientError as error:
                code, text = map(error.response.get("Error", {}).get, ("Code", "Message"))
                if code == "NoSuchKey":
                    raise ObjectMissing("the object has just expired") from None
                raise S3Unavailable(f"S3 refused {error.operation_name}: {code}: {text}") from None
            except (BotoCoreError, HTTPError, OSError) as error:
                raise S3Unavailable(f"S3 is unavailable: {error}") from None

        return await asyncio.get_running_loop().run_in_executor(self._threads, translated)


def _escape(text: str) -> str:
    return quote(text, safe="", errors="replace")
