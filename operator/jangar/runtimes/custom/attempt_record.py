"""Stores the state of a service's attempt in Kubernetes, so that any replica can continue it.

A Secret holds the callback's token, and is created before the service is called. One ConfigMap
records that the service accepted the attempt, and another records how it ended. All three are
immutable, so the first result wins, and all are deleted with the run.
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

#: A caller's token is only ever compared with a Secret of this type.
SECRET_TYPE: Final = f"{GROUP}/callback"
#: This annotation of a run names the attempt that last reported its end. Changing it makes the
#: leader reconcile the run.
REPORTED_ANNOTATION: Final = f"{GROUP}/reported"
_REPORT_KEY: Final = "report.json"


@dataclass(frozen=True)
class AttemptRecord:
    """The Secret and the ConfigMaps of one attempt."""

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
        config_map = await self._read("accepted")
        return (
            Metadata.model_validate(config_map["metadata"]).creation_timestamp
            if config_map
            else None
        )

    async def result(self) -> Report | None:
        config_map = await self._read("result")
        return _report_in(config_map) if config_map else None

    async def record(self, report: Report) -> Report:
        """Store the report and return it. If one was stored earlier, return that one instead."""
        name = self._name("result" if report.is_final else "accepted")
        metadata = {"name": name, "namespace": self.secret.namespace, "labels": self.secret.labels}
        body = {
            "metadata": metadata | owned_by(self.run.kind, self.run.name, self.run.uid),
            "immutable": True,
            "data": {_REPORT_KEY: report.model_dump_json(by_alias=True, exclude_defaults=True)},
        }
        try:
            config_map = await _create_once(self.kube, CONFIG_MAP, body)
        except Refused as error:
            raise Outage(f'ConfigMap "{name}" was refused: {error}') from error
        return _report_in(self._require_owned(config_map))

    async def wake_leader(self) -> None:
        changes = {"uid": self.run.uid, "annotations": {REPORTED_ANNOTATION: self.secret.name}}
        with suppress(NotFound, Conflict):  # the run was deleted
            await self.kube.patch(
                AGENT_RUN, self.secret.namespace, self.run.name, {"metadata": changes}
            )

    def _name(self, subject: str) -> str:
        return f"{self.secret.name}-{subject}"

    async def _read(self, subject: str) -> Json | None:
        config_map = await self.kube.get(CONFIG_MAP, self.secret.namespace, self._name(subject))
        return config_map and self._require_owned(config_map)

    def _require_owned(self, config_map: Json) -> Json:
        metadata = Metadata.model_validate(config_map["metadata"])
        if not metadata.is_owned_by(self.run.uid):
            raise RunError(
                Reason.RUNTIME_FAILED,
                f'ConfigMap "{metadata.name}" exists and does not belong to this run',
            )
        return config_map


def _report_in(config_map: Json) -> Report:
    return Report.model_validate_json(config_map["data"][_REPORT_KEY])


async def _create_once(kube: KubeClient, kind: Kind, body: Json) -> Json:
    namespace, name = body["metadata"]["namespace"], body["metadata"]["name"]
    try:
        return await kube.create(kind, namespace, body)
    except (Conflict, Refused):  # the API server reports a full quota before a name conflict
        if (existing := await kube.get(kind, namespace, name)) is None:
            raise
        return existing
