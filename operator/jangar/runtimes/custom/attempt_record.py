"""What Kubernetes keeps of an attempt that a service runs, so that any replica can take it up.

A Secret holds the callback's token, and is made before the service is called. One ConfigMap says
that the service took the attempt, and another how it ended. None is ever changed, so the first
result stands, and all go when the run goes.
"""

import hmac
import secrets
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Final

from jangar.kube.client import KubeClient
from jangar.kube.errors import Conflict, NotFound, Refused
from jangar.kube.kinds import AGENT_RUN, CONFIG_MAP, SECRET, Json, Kind
from jangar.kube.secrets import Secret, find_secret
from jangar.planning.plan import RunPlan
from jangar.resources.base import GROUP, Metadata, OwnerReference
from jangar.resources.metadata import owned_by
from jangar.resources.reasons import Reason, RunError
from jangar.runtimes.protocol import Outage
from jangar.runtimes.report import Report

#: No Secret of another type is ever compared with what a caller presents.
SECRET_TYPE: Final = f"{GROUP}/callback"
#: On a run: the attempt that last reported its end. The change wakes the leader.
REPORTED_ANNOTATION: Final = f"{GROUP}/reported"
_REPORT_KEY: Final = "report.json"


@dataclass(frozen=True)
class AttemptRecord:
    """Of one attempt."""

    kube: KubeClient
    secret: Metadata
    run: OwnerReference
    token: str

    @classmethod
    async def begin(cls, kube: KubeClient, plan: RunPlan) -> "AttemptRecord":
        name = plan.ref.name
        body = {
            "metadata": plan.owned(name),
            "type": SECRET_TYPE,
            "immutable": True,
            "stringData": {"token": secrets.token_urlsafe(32)},
        }
        try:
            record = cls._of(kube, Secret.of(await _create_once(kube, SECRET, body)))
        except Refused as error:
            raise RunError(Reason.SUBMIT_FAILED, f'Secret "{name}" was refused: {error}') from error
        if record is None or record.run.uid != plan.uid:
            raise RunError(
                Reason.SUBMIT_FAILED,
                f'Secret "{name}" exists and does not belong to this run: start a new run',
            )
        return record

    @classmethod
    async def find(cls, kube: KubeClient, namespace: str, name: str) -> "AttemptRecord | None":
        secret = await find_secret(kube, namespace, name)
        return cls._of(kube, secret) if secret else None

    @classmethod
    def _of(cls, kube: KubeClient, secret: Secret) -> "AttemptRecord | None":
        metadata, token = secret.metadata, secret.values.get("token")
        if secret.type != SECRET_TYPE or not token or not metadata.owner_references:
            return None
        return cls(kube, metadata, metadata.owner_references[0], token)

    def admits(self, token: str) -> bool:
        return hmac.compare_digest(token.encode(errors="replace"), self.token.encode())

    async def accepted_at(self) -> datetime | None:
        note = await self._read("accepted")
        return Metadata.model_validate(note["metadata"]).creation_timestamp if note else None

    async def result(self) -> Report | None:
        note = await self._read("result")
        return _report_in(note) if note else None

    async def record(self, report: Report) -> Report:
        """Returns the report that stands, which is an earlier one if there was one."""
        name = self._name("result" if report.is_final else "accepted")
        metadata = {"name": name, "namespace": self.secret.namespace, "labels": self.secret.labels}
        body = {
            "metadata": metadata | owned_by(self.run.kind, self.run.name, self.run.uid),
            "immutable": True,
            "data": {_REPORT_KEY: report.model_dump_json(by_alias=True, exclude_defaults=True)},
        }
        try:
            note = await _create_once(self.kube, CONFIG_MAP, body)
        except Refused as error:
            raise Outage(f'ConfigMap "{name}" was refused: {error}') from error
        return _report_in(self._ours(note))

    async def wake_leader(self) -> None:
        changes = {"uid": self.run.uid, "annotations": {REPORTED_ANNOTATION: self.secret.name}}
        with suppress(NotFound, Conflict):  # the run was deleted
            await self.kube.patch(
                AGENT_RUN, self.secret.namespace, self.run.name, {"metadata": changes}
            )

    def _name(self, subject: str) -> str:
        return f"{self.secret.name}-{subject}"

    async def _read(self, subject: str) -> Json | None:
        note = await self.kube.get(CONFIG_MAP, self.secret.namespace, self._name(subject))
        return note and self._ours(note)

    def _ours(self, note: Json) -> Json:
        metadata = Metadata.model_validate(note["metadata"])
        if not metadata.is_owned_by(self.run.uid):
            raise RunError(
                Reason.RUNTIME_FAILED,
                f'ConfigMap "{metadata.name}" exists and does not belong to this run',
            )
        return note


def _report_in(note: Json) -> Report:
    return Report.model_validate_json(note["data"][_REPORT_KEY])


async def _create_once(kube: KubeClient, kind: Kind, body: Json) -> Json:
    namespace, name = body["metadata"]["namespace"], body["metadata"]["name"]
    try:
        return await kube.create(kind, namespace, body)
    except (Conflict, Refused):  # a full quota is reported before a name that is taken
        if (existing := await kube.get(kind, namespace, name)) is None:
            raise
        return existing
