"""Checks that NATS isolates agents from each other, by connecting with test credentials."""

from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

import nats.errors
from nats.aio.client import Client

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.comms.auth.keys import InvalidKey
from jangar.comms.auth.rights import Rights
from jangar.comms.auth.signer import Signer
from jangar.comms.bus import BusError, CredentialsRefused
from jangar.comms.nats.connection import NatsOptions, bus_errors, connect, disconnect
from jangar.installation.checks import AGENTS, CheckResult
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.ingest.broker import nats_options

_ENABLE_SIGNING_FIX: Final = (
    "Set nats.external.signingKeySecret, or for the bundled NATS nats.bundled.credentials="
    "perAttempt. Then each attempt gets credentials for its own subjects only."
)
_SIGNING_KEY_FIX: Final = (
    "The key must be a signing key of Jangar's own account, with no scope, and NATS must have the "
    "account's JWT that lists it. Check nats.external.signingKeySecret and nats.external.account."
)
_CONSEQUENCE: Final = "so each can read and forge the messages of every other"
_LIFETIME: Final = timedelta(minutes=5)
#: The test is repeated, because in a NATS cluster a subscription takes a moment to reach the other
#: servers.
_TRIES: Final = 10


async def check_agent_credentials(
    settings: OperatorSettings, clock: Clock = SYSTEM_CLOCK
) -> CheckResult:
    if not settings.nats_url:
        return AGENTS.off("NATS is not configured, so agents need no credentials")
    if not settings.nats_signing_key:
        return AGENTS.warning(
            f"agents {_describe_shared_access(settings)}, {_CONSEQUENCE}", _ENABLE_SIGNING_FIX
        )
    try:  # The key was valid when the operator started, but its file may have been replaced since.
        signer = Signer.load(settings.nats_signing_key, settings.nats_account, settings.nats_creds)
        return await _check_signed_credentials(signer, nats_options(settings), clock.now())
    except InvalidKey as error:
        return AGENTS.failed(str(error), _SIGNING_KEY_FIX)
    except BusError:
        return AGENTS.skipped()  # The NATS check reports the cause.


def _describe_shared_access(settings: OperatorSettings) -> str:
    url = settings.agent_nats_url or settings.nats_url or ""
    if settings.agent_nats_creds or settings.nats_creds or settings.nats_cert or "@" in url:
        return "share one NATS credential"
    return "have no NATS credentials"


async def _check_signed_credentials(
    signer: Signer, options: NatsOptions, now: datetime
) -> CheckResult:
    async with AsyncExitStack() as stack:

        async def connected(options: NatsOptions) -> Client:
            client = await connect(options, name="jangar-doctor", reconnect=False)
            stack.push_async_callback(disconnect, client)
            return client

        server = await connected(options)
        prefix = server.new_inbox()
        rights = Rights(publish=(f"{prefix}.allowed",))
        creds = Path(stack.enter_context(TemporaryDirectory()), "agent.creds")
        creds.write_text(signer.issue("jangar-doctor", rights, now + _LIFETIME))
        try:
            agent = await connected(replace(options, creds=creds))
        except CredentialsRefused:
            signing = f"{signer.key.public} signs for the account {signer.account}"
            return AGENTS.failed(f"NATS rejects the credentials that {signing}", _SIGNING_KEY_FIX)
        delivered = await _first_delivered(server, agent, prefix)

    if delivered == "allowed":
        return AGENTS.ok("each attempt gets its own credentials, and NATS enforces their limits")
    if delivered:
        return AGENTS.warning(
            f"NATS does not enforce the permissions in agents' credentials, {_CONSEQUENCE}",
            "A signing key needs a NATS in operator mode, which checks JWTs.",
        )
    return AGENTS.failed(
        f"what agents publish in the account {signer.account} does not reach Jangar",
        _SIGNING_KEY_FIX,
    )


async def _first_delivered(server: Client, agent: Client, prefix: str) -> str | None:
    """Publishes a forbidden message and then an allowed one, with the agent's credentials.

    Returns "forbidden" or "allowed" for the one that arrives first, or None if neither arrives.
    """
    with bus_errors("try an agent's credentials"):
        subscription = await server.subscribe(f"{prefix}.*")
        await server.flush()
        for _ in range(_TRIES):
            # Bypasses Jangar's client class, which would refuse this subject before NATS sees it.
            await Client.publish(agent, f"{prefix}.forbidden")
            await agent.publish(f"{prefix}.allowed")
            with suppress(nats.errors.TimeoutError):
                return (await subscription.next_msg(0.5)).subject.removeprefix(f"{prefix}.")
    return None
