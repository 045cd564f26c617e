"""Keeps the entries that Postgres could not take in ConfigMaps, so that no deletion has to wait.

The ConfigMaps are numbered from 0 without a gap, since the operator may not list them. Each is
filled in turn, and emptied once Postgres has its entries.
"""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from typing import Final

import structlog
from pydantic import TypeAdapter, ValidationError

from jangar.kube.client import KubeClient
from jangar.kube.kinds import CONFIG_MAP, Json
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.ledger.entries import Entry

log = structlog.get_logger()

#: A ConfigMap takes entries until it has this much. Each entry rewrites it, so it is small.
PAGE_BYTES = 128 * 1024
MAX_PAGES = 256

_ENTRY: Final = TypeAdapter[Entry](Entry)


class Backlog:
    def __init__(self, kube: KubeClient, settings: OperatorSettings) -> None:
        self._kube, self._home = kube, settings.namespace
        self._prefix = f"{settings.lease_name[:240].rstrip('.-')}-ledger"
        self._lock = asyncio.Lock()
        self._full_pages = 0
        #: An earlier leader may have left some.
        self._may_have_entries = True

    async def add(self, entry: Entry) -> bool:
        """Return False if there is no room."""
        text = entry.model_dump_json(exclude_none=True)
        async with self._lock:
            while self._full_pages < MAX_PAGES:
                page = await self._read(self._full_pages)
                data = page.get("data", {}) if page else {}
                if sum(map(len, data.values())) < PAGE_BYTES:
                    key = hashlib.sha256(text.encode()).hexdigest()[:16]
                    try:
                        await self._write(self._full_pages, page, data | {key: text})
                    finally:  # A write that got no answer may have been made.
                        self._may_have_entries = True
                    return True
                self._full_pages += 1
        return False

    async def drain(self, write: Callable[[Entry], Awaitable[None]]) -> None:
        """Hand over each entry, and then forget it. If this raises, call it again."""
        if not self._may_have_entries:
            return
        self._may_have_entries = False
        try:
            for number in range(MAX_PAGES):
                if (page := await self._read(number)) is None:
                    break
                if page.get("data"):
                    await self._drain_page(number, page, write)
        except BaseException:
            self._may_have_entries = True
            raise

    async def _drain_page(
        self, number: int, page: Json, write: Callable[[Entry], Awaitable[None]]
    ) -> None:
        for key, text in page["data"].items():
            try:
                await write(_ENTRY.validate_json(text))
            except ValidationError:
                log.error("dropped an entry of the ledger that cannot be read", key=key)
        async with self._lock:
            # This conflicts if an entry was added since the page was read.
            await self._write(number, page, {})
            self._full_pages = min(self._full_pages, number)

    async def _read(self, number: int) -> Json | None:
        return await self._kube.get(CONFIG_MAP, self._home, f"{self._prefix}-{number}")

    async def _write(self, number: int, page: Json | None, data: dict[str, str]) -> None:
        if page:
            await self._kube.replace(CONFIG_MAP, {"metadata": page["metadata"], "data": data})
        else:
            body = {"metadata": {"name": f"{self._prefix}-{number}"}, "data": data}
            await self._kube.create(CONFIG_MAP, self._home, body)
