"""Creates objects for a user who has no token that the API server would accept.

Jangar may impersonate nobody. It asks RBAC whether the user may create the object, and then creates
it with its own account.
"""

from dataclasses import dataclass

import structlog

from jangar.kube.client import KubeClient
from jangar.kube.errors import Refused
from jangar.kube.kinds import AGENT_APPROVAL, AGENT_RUN, Json, Kind
from jangar.resources.restore import SAVED_STATUS_ANNOTATION
from jangar.web.auth.access import Caller
from jangar.web.auth.kube_auth import Permission


@dataclass(frozen=True)
class Delegate:
    kube: KubeClient
    caller: Caller

    async def create(
        self, kind: Kind, namespace: str | None, body: Json, *, strict: bool = False
    ) -> Json:
        user = (await self.caller.user()).name
        if kind not in (AGENT_RUN, AGENT_APPROVAL):
            raise Refused(f"Jangar creates no {kind.name} for a user", 403)
        await self.caller.require(Permission("create", kind.plural), namespace)
        # The admission policies see Jangar's account, which they trust with both of these.
        if SAVED_STATUS_ANNOTATION in (body["metadata"].get("annotations") or {}):
            raise Refused(f"remove the annotation {SAVED_STATUS_ANNOTATION}, or use kubectl", 403)
        if kind == AGENT_APPROVAL and body["spec"].get("approver") != user:
            raise Refused(f"spec.approver must be your user name: {user}", 403)
        created = await self.kube.create(kind, namespace, body, strict=strict)
        # The cluster's audit log names only Jangar.
        structlog.get_logger().info(
            "created an object for a user",
            user=user,
            kind=kind.name,
            namespace=namespace,
            name=created["metadata"]["name"],
        )
        return created
