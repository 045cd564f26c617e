"""What a route's handler receives: the request, its caller and the shared services."""

from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from dataclasses import dataclass, field

from aiohttp import web

from jangar.clock import Clock
from jangar.comms.message import GENERAL_CHANNEL
from jangar.kube.client import Creator, KubeClient
from jangar.oidc.provider import Provider
from jangar.settings.messaging import MessagingSettings
from jangar.transcripts.errors import NotConfigured
from jangar.transcripts.query.stored import MessageScope
from jangar.transcripts.service import Transcripts
from jangar.web.auth.access import READ_GENERAL, READ_RUNS, Caller
from jangar.web.auth.delegation import Delegate
from jangar.web.auth.kube_auth import KubeAuth
from jangar.web.auth.oidc_sessions import OidcSessions
from jangar.web.auth.rate_limit import CallerRateLimit
from jangar.web.auth.sign_outs import SignOuts
from jangar.web.errors import ApiError
from jangar.web.gaps import GapCheck
from jangar.web.models import RunQuery
from jangar.web.runs.index import RunIndex
from jangar.web.runs.views import RunDetail
from jangar.web.shares import TeamShares


@dataclass(frozen=True)
class Services:
    """The dependencies that all requests share."""

    settings: MessagingSettings
    kube: KubeClient
    transcripts: Transcripts
    auth: KubeAuth
    oidc_provider: Provider | None
    oidc_sessions: OidcSessions
    sign_outs: SignOuts
    rate_limit: CallerRateLimit
    shares: TeamShares
    runs: RunIndex
    gaps: GapCheck
    clock: Clock
    #: The number of open event streams, by user name.
    open_streams: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class RequestContext:
    request: web.Request
    caller: Caller
    services: Services
    #: Who shares the replica's limits with the caller.
    team: str

    @property
    def transcripts(self) -> Transcripts:
        return self.services.transcripts

    def kube_as_caller(self) -> AbstractAsyncContextManager[Creator]:
        """Returns a client that creates what the caller may. Require the permission first."""
        kube, token = self.services.kube, self.caller.token or ""
        if self.services.auth.is_kubernetes_token(token):
            return kube.as_bearer_of(token)
        return nullcontext(Delegate(kube, self.caller))

    async def get_readable_run(self, query: RunQuery) -> RunDetail:
        """Raises a 403 if the caller may not read it, or a 404 if it is absent."""
        await self.caller.require(READ_RUNS, query.namespace)
        if run := await self.find_run(query):
            return run
        raise ApiError(
            404, f'there is no run or conversation "{query.name}" in "{query.namespace}"'
        )

    async def find_run(self, query: RunQuery) -> RunDetail | None:
        """Returns the AgentRun, or else its stored conversation. It checks no permission."""
        run = await self.services.runs.fetch(query.namespace, query.name)
        if run and query.uid in (None, run.uid):
            return run
        with suppress(NotConfigured):
            if stored := await self.transcripts.conversations.find(
                query.namespace, query.name, query.uid
            ):
                return RunDetail.of_conversation(stored)
        return None

    async def readable_namespaces(
        self,
        namespace: str | None,
        list_known: Callable[[], Awaitable[Iterable[str]]] | None = None,
    ) -> frozenset[str] | None:
        """Returns the given namespace, after checking that the caller may read it.

        Without one, it returns the readable ones of `list_known`, or None for all. By default those
        are the namespaces that have conversations.
        """
        if namespace is None:
            list_known = list_known or self.transcripts.conversations.namespaces
            return await self.caller.readable_namespaces(list_known)
        await self.caller.require(READ_RUNS, namespace)
        return frozenset([namespace])

    async def message_scope(
        self,
        namespace: str | None = None,
        *,
        uid: str | None = None,
        run_id: str | None = None,
        channel: str | None = None,
    ) -> MessageScope:
        """Narrows these filters to what the caller may read. Every read of messages uses it."""
        if channel == GENERAL_CHANNEL:
            await self.caller.require(READ_GENERAL, self.services.settings.namespace)
            namespaces = frozenset([namespace]) if namespace else None
            return MessageScope(namespaces=namespaces, uid=uid, run_id=run_id, channel=channel)
        if (wanted := uid or run_id) and (run_id or not namespace):
            candidates = await self._namespaces_of_uid(wanted, namespace)
            # Select by uid where possible: any publisher can claim a run_id, and some set none.
            if candidates and run_id == wanted:
                uid, run_id = wanted, None
            if candidates and not namespace:
                namespace = await self._first_readable(candidates)
        namespaces = await self.readable_namespaces(namespace)
        return MessageScope(namespaces=namespaces, uid=uid, run_id=run_id, channel=channel)

    async def still_allowed(self, scope: MessageScope) -> bool:
        """Whether the caller may still read this scope. It does not query Postgres."""
        if scope.is_general:
            return await self.caller.is_allowed(READ_GENERAL, self.services.settings.namespace)
        if scope.namespaces is None:
            return await self.caller.is_allowed(READ_RUNS, None)
        await self.caller.user()
        return await self.caller.allowed_namespaces(READ_RUNS, scope.namespaces) == scope.namespaces

    async def _namespaces_of_uid(self, uid: str, namespace: str | None) -> list[str]:
        """Returns the namespace of the AgentRun with this uid, or else of its conversations."""
        if run := (await self.services.runs.all()).get(uid):
            return [run.namespace]
        stored = await self.transcripts.conversations.with_uid(uid)
        return [each.namespace for each in stored if namespace in (None, each.namespace)]

    async def _first_readable(self, candidates: list[str]) -> str:
        """Returns the first of these namespaces that the caller may read.

        Only one is used, so that nobody can add messages to a conversation by reusing its uid in
        another namespace.
        """
        for namespace in candidates:
            if await self.caller.is_allowed(READ_RUNS, namespace):
                return namespace
        user = await self.caller.user()
        raise ApiError(403, f'user "{user.name}" may not {READ_RUNS} in that run\'s namespace')
