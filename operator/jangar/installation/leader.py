"""Checks that a replica is the leader, by watching the Lease being renewed.

It does not compare the Lease's time with the local clock, because clocks can differ.
"""

import asyncio
from typing import Final

from jangar.clock import SYSTEM_CLOCK, Clock
from jangar.installation.checks import LEADER, CheckResult
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.kinds import LEASE
from jangar.settings.operator import OperatorSettings

_POLL_SECONDS: Final = 0.25
#: How long a standby may need to take over an expired Lease.
_TAKEOVER_SECONDS: Final = 3
_MAX_WAIT_SECONDS: Final = 45


async def check_leader(
    kube: KubeClient, settings: OperatorSettings, clock: Clock = SYSTEM_CLOCK
) -> CheckResult:
    lease = f'Lease "{settings.lease_name}" in "{settings.namespace}"'
    wait_seconds = min(settings.lease_seconds + _TAKEOVER_SECONDS, _MAX_WAIT_SECONDS)
    deadline = clock.monotonic() + wait_seconds

    async def read() -> tuple[str | None, str | None]:
        body = await kube.get(LEASE, settings.namespace, settings.lease_name)
        spec = body.get("spec", {}) if body else {}
        return spec.get("holderIdentity"), spec.get("renewTime")

    try:
        holder, first_renewal = await read()
        while clock.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)
            holder, renewal = await read()
            if holder and renewal != first_renewal:
                return LEADER.ok(f"{holder} holds and renews the {lease}")
    except KubeError as error:
        return LEADER.failed(
            f"the operator cannot read the {lease}: {error}", "Fix what the RBAC check reports."
        )
    if holder and wait_seconds < settings.lease_seconds + _TAKEOVER_SECONDS:
        return LEADER.unknown(
            f"{holder} holds the {lease}, and did not renew it in {wait_seconds} s",
            "Lower settings.leaseSeconds: a dead leader is replaced only after that long.",
        )
    return LEADER.failed(
        f"{holder} has stopped renewing the {lease}, and no replica has taken it over"
        if holder
        else f"no replica holds the {lease}",
        "A replica leads once it can watch every kind and write the Lease: fix what the CRDs and "
        "RBAC checks report. If they report nothing, the operator's log has the cause.",
    )
