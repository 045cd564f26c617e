"""Checks that this server can use S3 with its own key, in the way that it and the runners do."""

import io
import secrets
from contextlib import closing
from typing import Final

from jangar.comms.artifacts import presigned_urls
from jangar.comms.bus import BusError
from jangar.installation.checks import S3, CheckResult, fix_for
from jangar.network.egress import Egress
from jangar.settings.messaging import MessagingSettings
from jangar.storage.s3 import S3ArtifactStore

#: No Kubernetes namespace can have this name.
_NAMESPACE: Final = "jangar doctor"
_DATA: Final = bytes(64 * 1024)
_SECONDS: Final = 10
_KEY_FIX: Final = "Correct the key in s3.credentialsSecret, and restart the Deployments."
_ROOM_FIX: Final = "Give the bucket more room, or lower settings.s3QuotaBytes."
_FIXES: Final = {
    "proxy": "Check proxy.url, and have the proxy allow S3 or list S3 in proxy.bypass.",
    "nosuchbucket": "Create the bucket, or correct s3.bucket.",
    "invalidaccesskeyid": _KEY_FIX,
    "signaturedoesnotmatch": _KEY_FIX,
    "locate credentials": "Set s3.credentialsSecret, or give the service account a role.",
    "accessdenied": "Allow s3:ListBucket, s3:GetObject, s3:PutObject and s3:DeleteObject.",
    "region": "Correct s3.region.",
    "redirect": "Correct s3.region.",
    "certificate": "Name the authority of the server's certificate in s3.caSecret.",
    "quota": _ROOM_FIX,
    "full": _ROOM_FIX,
}


async def check_s3(settings: MessagingSettings, *, writes: bool) -> CheckResult:
    """The API only reads, so its key need not allow more."""
    if not settings.s3_bucket:
        return S3.off("not configured, so artifacts and checkpoints are kept in NATS")
    with closing(S3ArtifactStore(settings)) as store:
        try:
            await store.buckets()
            if writes:
                await _store_and_delete(store, Egress.from_settings(settings))
        except BusError as error:
            default_fix = "Check s3.endpoint, and that no NetworkPolicy blocks it."
            return S3.failed(str(error), fix_for(str(error), _FIXES, default_fix))
    can = "takes, returns and deletes an object" if writes else "can be listed"
    return S3.ok(f'the bucket "{settings.s3_bucket}" {can}')


async def _store_and_delete(store: S3ArtifactStore, egress: Egress) -> None:
    key = f"doctor/{secrets.token_hex(8)}"
    name = store.name_of(_NAMESPACE, key, retention_seconds=3600)
    url = await store.upload_url(name, len(_DATA), for_agent=False)
    ca = store.certificate_authority()
    await presigned_urls.upload(url, ca, io.BytesIO(_DATA), len(_DATA), _SECONDS, egress)
    await store.get(_NAMESPACE, key)
    await store.delete([name])
