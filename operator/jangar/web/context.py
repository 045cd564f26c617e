"""One request, with its caller and all that a route may use."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import web

from jangar.comms.message import GENERAL_CHANNEL
from jangar.kube.client import KubeClient
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.query.stored import MessageScope
from jangar.transcripts.service import Transcripts
from jangar.web.auth.access import READ, READ_GENERAL, Caller
from jangar.web.auth.kube_auth import Reviews
from jangar.web.auth.rate_limit import CallerRateLimit
from jangar.web.errors import ApiError
from jangar.web.models import RunAddress
from jangar.web.runs.index import RunIndex
from jangar.web.runs.views import RunDetail


@dataclass(frozen=True)
class Services:
    settings: MessagingSettings
    kube: KubeClient
    transcripts: Transcripts
    reviews: Reviews
    runs: RunIndex
    #: Open streams, by user.
    streams: Counter[str] = field(default_factory=Counter)
    pace: CallerRateLimit = field(default_factory=CallerRateLimit)


@dataclass(frozen=True)
class Call:
    request: web.Request
    caller: Caller
    services: Services

    @property
    def store(self) -> Transcripts:
        return self.services.transcripts

    async def readable_run(self, address: RunAddress) -> RunDetail:
        await self.caller.require(READ, address.namespace)
        if run := await self.find_run(address):
            return run
        raise ApiError(
            404, f'there is no run or conversation "{address.name}" in "{address.namespace}"'
        )

    async def find_run(self, address: RunAddress) -> RunDetail | None:
        """The AgentRun, else what the store knows of one. It checks no right."""
        run = await self.services.runs.fetch(address.namespace, address.name)
        if run and address.uid in (None, run.uid):
            return run
        with suppress(NotConfigured):
            if stored := await self.store.conversations.find(
                address.namespace, address.name, address.uid
            ):
                return RunDetail.of_conversation(stored)
        return None

    async def namespaces(self, namespace: str | None) -> frozenset[str] | None:
        """The one that was asked for, or else all with conversations that the caller may read."""
        if namespace is None:
            return await self.caller.readable(self.store.conversations.namespaces)
        await self.caller.require(READ, namespace)
        return frozenset([namespace])

    async def scope(
        self,
        namespace: str | None = None,
        *,
        uid: str | None = None,
        run_id: str | None = None,
        channel: str | None = None,
    ) -> MessageScope:
        """These filters, narrowed to what the caller may read. Every message is read through it."""
        if channel == GENERAL_CHANNEL:
            await self.caller.require(READ_GENERAL, self.services.settings.namespace)
            namespaces = frozenset([namespace]) if namespace else None
            return MessageScope(namespaces=namespaces, uid=uid, run_id=run_id, channel=channel)
        if (wanted := uid or run_id) and (run_id or not namespace):
            homes = await self._homes_of(wanted, namespace)
            if homes and run_id == wanted:  # Any message can name a run_id, and some name none.
                uid, run_id = wanted, None
            if homes and not namespace:
                namespace = await self._first_readable(homes)
        namespaces = await self.namespaces(namespace)
        return MessageScope(namespaces=namespaces, uid=uid, run_id=run_id, channel=channel)

    async def still_allows(self, scope: MessageScope) -> bool:
        """Whether the caller has kept the rights that gave this scope. It asks Postgres nothing."""
        if scope.is_general:
            return await self.caller.may(READ_GENERAL, self.services.settings.namespace)
        if scope.namespaces is None:
            return await self.caller.may(READ, None)
        await self.caller.user()
        return await self.caller.allowed(READ, scope.namespaces) == scope.namespaces

    async def _homes_of(self, uid: str, namespace: str | None) -> list[str]:
        """The namespace of the AgentRun with this uid, or else those of such conversations."""
        if run := (await self.services.runs.all()).get(uid):
            return [run.namespace]
        stored = await self.store.conversations.with_uid(uid)
        return [each.namespace for each in stored if namespace in (None, each.namespace)]

    async def _first_readable(self, homes: list[str]) -> str:
        """Only one, so that nobody joins a conversation by taking its uid in another namespace."""
        for home in homes:
            if await self.caller.may(READ, home):
                return home
        user = await self.caller.user()
        raise ApiError(403, f'user "{user.name}" may not {READ} in that run\'s namespace')
