"""Handles webhook requests. Nothing in a delivery is trusted until its signature is verified."""

import asyncio
import re
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, suppress
from typing import Final, NamedTuple

import structlog
from aiohttp import web
from prometheus_client import CollectorRegistry
from pydantic import ValidationError

from jangar.clock import Clock
from jangar.kube.cache import Key
from jangar.kube.cluster import Cluster, parse_one
from jangar.kube.errors import KubeError
from jangar.kube.kinds import IMPLEMENTATION_SOURCE, Json
from jangar.pacing import Pacer
from jangar.resources.base import describe
from jangar.resources.issues.providers import WEBHOOK_PATH
from jangar.resources.issues.source import ImplementationSource, ImplementationSourceStatus, Receipt
from jangar.settings.sources import SourceSettings
from jangar.sources.issues.events import Ignored, Rejected
from jangar.sources.issues.writer import SpecWriter
from jangar.sources.provider import SourceProvider
from jangar.sources.registry import PROVIDERS
from jangar.supervisor import Service
from jangar.web.webhooks.bodies import BodyReader, payload_in
from jangar.web.webhooks.metrics import WebhookMetrics
from jangar.web.webhooks.notifier import PullRequestNotifier
from jangar.web.webhooks.rate_limits import RateLimits
from jangar.web.webhooks.receipts import ReceiptWriter
from jangar.web.webhooks.signing_secrets import SigningSecrets

log = structlog.get_logger()

#: This is less than the 10 seconds that GitHub waits for a response.
_WRITE_SECONDS: Final = 8
#: How long a source that was just applied may take to reach this replica's cache.
_WATCH_LAG_SECONDS: Final = 3
#: Reading an ordinary delivery takes less than this, and so earns its namespace no rest.
_FREE_SECONDS: Final = 0.005
_WRONG_SIGNATURE: Final = (
    "the signature is wrong. After a change of the secret, annotate the ImplementationSource"
)


class WebhookResponse(NamedTuple):
    status: int
    message: str


class Webhooks:
    def __init__(
        self,
        cluster: Cluster,
        settings: SourceSettings,
        registry: CollectorRegistry,
        why_not_ready: Callable[[], str | None],
        clock: Clock,
    ) -> None:
        self._why_not_ready, self._clock, self._rates = why_not_ready, clock, RateLimits(clock)
        recheck_seconds = settings.webhook_secret_recheck_seconds
        self._secrets = SigningSecrets(cluster, recheck_seconds, self._rates, clock)
        #: Sources are parsed when they change and not for each request, because anyone can send
        #: requests.
        self._sources: dict[Key, ImplementationSource] = {}
        self._source_changed = asyncio.Event()
        cluster.caches[IMPLEMENTATION_SOURCE].listeners.append(self._on_source)
        self._bodies, self._spec_writer = BodyReader(), SpecWriter(cluster)
        self._receipts, self._metrics = ReceiptWriter(cluster.kube, clock), WebhookMetrics(registry)
        self._notifier = PullRequestNotifier(cluster, clock)
        self._pacer = Pacer(clock, _FREE_SECONDS)
        self.app = web.Application()
        path = f"{WEBHOOK_PATH}/{{provider:{'|'.join(PROVIDERS)}}}"
        for rest in ("", "/{namespace}/{name}"):
            self.app.router.add_post(path + rest, self._serve)

    def services(self) -> dict[str, Service]:
        return {"signing secrets": self._secrets.run, "delivery receipts": self._receipts.run}

    def _on_source(self, old: Json | None, new: Json | None) -> None:
        key = Key.of(new or old or {})
        self._sources.pop(key, None)
        if source := parse_one(ImplementationSource, new):
            self._sources[key] = source
        self._source_changed.set()

    async def _serve(self, request: web.Request) -> web.Response:
        try:
            reply = await self._deliver(request)
        except Rejected as error:
            # Only a source's own limit gives a 429 here, and that delivery was verified.
            refusal = (
                error
                if error.status == 429
                else await self._rates.throttle_refusal(request.remote, error)
            )
            reply = WebhookResponse(refusal.status, str(refusal))
            if error.status in (429, 503):
                self._note_unavailable(request)
        self._metrics.deliveries.labels(request.match_info["provider"], reply.status).inc()
        return web.json_response({"message": reply.message}, status=reply.status)

    def _note_unavailable(self, request: web.Request) -> None:
        """Has the leader ask for the delivery again. The write is retried through an outage."""
        status = ImplementationSourceStatus(last_unavailable_at=self._clock.now())
        with suppress(Rejected):
            for source in self._candidates(request):
                self._receipts.note(source, status)

    async def _deliver(self, request: web.Request) -> WebhookResponse:
        if self._why_not_ready():
            raise Rejected(503, "this replica is not ready")
        provider, loop = PROVIDERS[request.match_info["provider"]], asyncio.get_running_loop()
        deadline = loop.time() + provider.reply_seconds if provider.reply_seconds else None
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout_at(deadline):
                    candidates = await self._await_candidates(request)
                    body = await held.enter_async_context(self._bodies.read(request))
                    signature = provider.read_signature(request.headers)
                    sources = await self._verified_sources(candidates, body, signature)
            except TimeoutError:
                raise Rejected(503, "the delivery could not be verified in time") from None
            deadline = deadline or loop.time() + _WRITE_SECONDS
            calls = (
                self._pacer.run(
                    each.namespace, self._process(each, provider, request.headers, body, deadline)
                )
                for each in sources
            )
            replies = await asyncio.gather(*calls)
        messages = dict.fromkeys(each.message for each in replies)
        return WebhookResponse(max(each.status for each in replies), "; ".join(messages))

    async def _await_candidates(self, request: web.Request) -> list[ImplementationSource]:
        if "name" in (path := request.match_info):
            await self._wait_for_source(Key(path["namespace"], path["name"]))
        return self._candidates(request)

    async def _wait_for_source(self, key: Key) -> None:
        """Waits briefly for a source to appear in the cache.

        Reading it from Kubernetes instead would let anyone cause an API call.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(_WATCH_LAG_SECONDS):
                while not self._sources.get(key):
                    self._source_changed.clear()
                    await self._source_changed.wait()

    def _candidates(self, request: web.Request) -> list[ImplementationSource]:
        path = request.match_info
        named = self._sources.get(Key(path["namespace"], path["name"])) if "name" in path else None
        known = self._sources.values() if "name" not in path else [named] if named else []
        sources = [each for each in known if each.spec.provider == path["provider"]]
        if "name" in path and not sources:
            raise Rejected(404, f"there is no such ImplementationSource for {path['provider']}")
        if "name" in path and not sources[0].spec.webhook.enabled:
            raise Rejected(403, f"{sources[0]} takes no deliveries: set spec.webhook.enabled")
        return [each for each in sources if each.spec.webhook.enabled]

    async def _verified_sources(
        self, sources: list[ImplementationSource], body: bytearray, signature: bytes
    ) -> list[ImplementationSource]:
        def is_skipped(source: ImplementationSource) -> bool:
            """One source with a missing Secret must not block the delivery to the others."""
            return len(sources) > 1 and self._secrets.lacks_secret(source)

        verified = []
        for source in sources:
            await asyncio.sleep(0)  # There may be thousands, and each hashes the body.
            try:
                if not is_skipped(source) and await self._secrets.verifies(source, body, signature):
                    verified.append(source)
            except Rejected:
                if not is_skipped(source):
                    raise
        if not verified:
            raise Rejected(401, _WRONG_SIGNATURE)
        return verified

    async def _process(
        self,
        source: ImplementationSource,
        provider: SourceProvider,
        headers: Mapping[str, str],
        body: bytearray,
        deadline: float,
    ) -> WebhookResponse:
        now, status = self._clock.now(), ImplementationSourceStatus()
        notified: list[str] = []
        try:
            with self._rates.holding(source, body):
                async with asyncio.timeout_at(deadline):
                    # The payload can take 30 times the body's memory, so it is kept over no await.
                    await self._pacer.wait(source.namespace)
                    if activity := provider.parse_activity(headers, payload_in(body)):
                        notified = await self._notifier.notify(source.namespace, activity)
                    await self._pacer.wait(source.namespace)
                    event = provider.parse(headers, payload_in(body), now)
                    change = await self._spec_writer.take(source, event, self._peers(source))
            reply, status.last_synced_at = WebhookResponse(200, str(change)), now
            status.hooks = dict.fromkeys(provider.new_hooks(source, headers, event), now)
        except Ignored as reason:
            names = ", ".join(f'"{name}"' for name in notified[:10])
            said = f"AgentPullRequest {names} is read again" if names else f"ignored: {reason}"
            reply = WebhookResponse(200, said)
        except Rejected as error:
            reply = WebhookResponse(error.status, str(error))
            if error.status == 429:
                status.last_unavailable_at = now
        except (KubeError, TimeoutError, ValidationError) as error:
            status.last_unavailable_at = now
            cause = describe(error) if isinstance(error, ValidationError) else str(error)
            reply = WebhookResponse(
                503, f"cannot write the ImplementationSpec: {cause or 'out of time'}"
            )
        status.last_delivery = Receipt(
            at=now,
            id=_safe_header(headers.get(provider.delivery_header)),
            event=_safe_header(headers.get(provider.event_header)),
            message=reply.message[:1024],
        )
        status.last_error = None if reply.status == 200 else status.last_delivery
        self._receipts.note(source, status)
        fields = {"namespace": source.namespace, "name": source.name, **reply._asdict()}
        log.info("answered a delivery", delivery=status.last_delivery.id, **fields)
        return reply

    def _peers(self, source: ImplementationSource) -> list[ImplementationSource]:
        """Another team's source is none, or it could take this one's comments."""
        return [
            other
            for other in self._sources.values()
            if other.namespace == source.namespace or self._secrets.is_shared(source, other)
        ]


def _safe_header(header: str | None) -> str:
    """Keep a header only if it is a plain word, because headers are not signed."""
    return header if header and re.fullmatch(r"[-\w]{1,64}", header, re.ASCII) else "unknown"
