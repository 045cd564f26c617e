"""Whether NATS keeps agents apart, tried with a credential that is signed for the purpose."""

from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

import nats.errors
from nats.aio.client import Client

from jangar.comms.auth.keys import InvalidKey
from jangar.comms.auth.rights import Rights
from jangar.comms.auth.signer import Signer
from jangar.comms.bus import BusError, CredentialsRefused
from jangar.comms.nats.connection import NatsOptions, bus_errors, connect, disconnect
from jangar.installation.checks import AGENTS, Finding
from jangar.settings.operator import OperatorSettings
from jangar.transcripts.ingest.broker import nats_options

_SIGN: Final = (
    "Set nats.external.signingKeySecret, or for the bundled NATS nats.bundled.credentials="
    "perAttempt. Then each attempt gets credentials for its own subjects only."
)
_ACCOUNT: Final = (
    "The key must be a signing key of Jangar's own account, with no scope, and NATS must have the "
    "account's JWT that lists it. Check nats.external.signingKeySecret and nats.external.account."
)
_EXPOSED: Final = "so each can read and forge the messages of every other"
_LIFETIME: Final = timedelta(minutes=5)
#: In a cluster, a subscription takes a moment to reach the other servers.
_TRIES: Final = 10


async def check_agent_credentials(settings: OperatorSettings) -> Finding:
    if not settings.nats_url:
        return AGENTS.off("there is no NATS for them to reach")
    if not settings.nats_signing_key:
        return AGENTS.warning(f"agents {_what_they_share(settings)}, {_EXPOSED}", _SIGN)
    try:  # It was good at the start, and may have been replaced since.
        signer = Signer.load(settings.nats_signing_key, settings.nats_account, settings.nats_creds)
        return await _try_out(signer, nats_options(settings))
    except InvalidKey as error:
        return AGENTS.failed(str(error), _ACCOUNT)
    except BusError:
        return AGENTS.skipped()  # The check of NATS gives the cause.


def _what_they_share(settings: OperatorSettings) -> str:
    url = settings.agent_nats_url or settings.nats_url or ""
    if settings.agent_nats_creds or settings.nats_creds or settings.nats_cert or "@" in url:
        return "share one NATS credential"
    return "have no NATS credentials"


async def _try_out(signer: Signer, options: NatsOptions) -> Finding:
    async with AsyncExitStack() as stack:

        async def connected(options: NatsOptions) -> Client:
            client = await connect(options, name="jangar-doctor", reconnect=False)
            stack.push_async_callback(disconnect, client)
            return client

        server = await connected(options)
        prefix = server.new_inbox()
        rights = Rights(publish=(f"{prefix}.allowed",))
        creds = Path(stack.enter_context(TemporaryDirectory()), "agent.creds")
        creds.write_text(signer.issue("jangar-doctor", rights, datetime.now(UTC) + _LIFETIME))
        try:
            agent = await connected(replace(options, creds=creds))
        except CredentialsRefused:
            signing = f"{signer.key.public} signs for the account {signer.account}"
            return AGENTS.failed(f"NATS rejects the credentials that {signing}", _ACCOUNT)
        heard = await _first_heard(server, agent, prefix)

    if heard == "allowed":
        return AGENTS.ok("each attempt gets its own credentials, and NATS enforces their rights")
    if heard:
        return AGENTS.warning(
            f"NATS does not hold agents to the rights in their credentials, {_EXPOSED}",
            "A signing key needs a NATS in operator mode, which checks JWTs.",
        )
    return AGENTS.failed(
        f"what agents say in the account {signer.account} does not reach Jangar", _ACCOUNT
    )


async def _first_heard(server: Client, agent: Client, prefix: str) -> str | None:
    """Which of two messages arrives first, of which the agent may send only the second."""
    with bus_errors("try an agent's credentials"):
        subscription = await server.subscribe(f"{prefix}.*")
        await server.flush()
        for _ in range(_TRIES):
            # Jangar's own client would refuse this one before NATS could.
            await Client.publish(agent, f"{prefix}.forbidden")
            await agent.publish(f"{prefix}.allowed")
            with suppress(nats.errors.TimeoutError):
                return (await subscription.next_msg(0.5)).subject.removeprefix(f"{prefix}.")
    return None
