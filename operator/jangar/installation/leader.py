"""Whether some replica leads. No clocks are compared: the Lease must be seen to be renewed."""

import asyncio
import time
from typing import Final

from jangar.installation.checks import LEADER, Finding
from jangar.kube.client import KubeClient
from jangar.kube.errors import KubeError
from jangar.kube.kinds import LEASE
from jangar.settings.operator import OperatorSettings

_LOOK_EVERY_SECONDS: Final = 0.25
#: How long a standby may need to take a Lease that has run out.
_TAKEOVER_SECONDS: Final = 3
_LONGEST_WAIT_SECONDS: Final = 45


async def check_leader(kube: KubeClient, settings: OperatorSettings) -> Finding:
    lease = f'Lease "{settings.lease_name}" in "{settings.namespace}"'
    patience = min(settings.lease_seconds + _TAKEOVER_SECONDS, _LONGEST_WAIT_SECONDS)
    deadline = time.monotonic() + patience

    async def read() -> tuple[str | None, str | None]:
        body = await kube.get(LEASE, settings.namespace, settings.lease_name)
        spec = body.get("spec", {}) if body else {}
        return spec.get("holderIdentity"), spec.get("renewTime")

    try:
        holder, first_renewal = await read()
        while time.monotonic() < deadline:
            await asyncio.sleep(_LOOK_EVERY_SECONDS)
            holder, renewal = await read()
            if holder and renewal != first_renewal:
                return LEADER.ok(f"{holder} holds and renews the {lease}")
    except KubeError as error:
        return LEADER.failed(
            f"the operator cannot read the {lease}: {error}", "Mend what RBAC names."
        )
    if holder and patience < settings.lease_seconds + _TAKEOVER_SECONDS:
        return LEADER.unknown(
            f"{holder} holds the {lease}, and did not renew it in {patience} s",
            "Lower settings.leaseSeconds: a dead leader is replaced only after that long.",
        )
    return LEADER.failed(
        f"{holder} has stopped renewing the {lease}, and no replica has taken it over"
        if holder
        else f"no replica holds the {lease}",
        "A replica leads once it can watch every kind and write the Lease: mend what CRDs and RBAC "
        "name. If they name nothing, the operator's log has the cause.",
    )
