"""The NATS subjects of an owner's objects. Its rights to them decide its rights in S3 too.

$O.<bucket>.C.<owner>                    the chunks of all of the owner's objects
$O.<bucket>.M.<owner>                    an entry for each object, written after its last chunk
$O.<bucket>.R.<owner>                    asks the operator for room in the bucket
$O.<bucket>.U.<owner>                    asks the leader for a URL to upload one object to S3
jangar.relay.objects.<bucket>.<owner>    reads the objects, or asks for a URL to download one

An owner is a run's uid, the key of an attempt's checkpoints, or a setup's cache. The last two have
two tokens, so a right to write to every run's objects does not reach them.
"""

import hashlib
import re
from typing import Final, NamedTuple, Self

from jangar.comms import subjects
from jangar.comms.contracts.checkpoint import KEY_SUFFIX
from jangar.comms.contracts.setup import CACHE_SUFFIX
from jangar.comms.nats import relay

ROOM_REQUESTS: Final = "$O.*.R.>"
UPLOAD_REQUESTS: Final = "$O.*.U.>"
DOWNLOAD_REQUESTS: Final = relay.relayed(f"{relay.OBJECTS}.>")


def bucket_name(namespace: str) -> str:
    if re.fullmatch(r"[a-z0-9-]{1,63}", namespace):
        return f"jangar-{namespace}"
    # An outside workflow's namespace can be any text, and must not share another's bucket.
    return f"jangar_{hashlib.sha256(namespace.encode(errors='replace')).hexdigest()[:32]}"


def namespace_of(bucket: str) -> str | None:
    """Returns None unless the bucket is named after a Kubernetes namespace."""
    return bucket.removeprefix("jangar-") if bucket.startswith("jangar-") else None


class ObjectAddress(NamedTuple):
    """The stream and the subjects that hold one owner's objects."""

    bucket: str
    owner: str

    @classmethod
    def of(cls, namespace: str, key: str) -> Self:
        """A key starts with its owner."""
        owner = key.partition("/")[0]
        stem = owner.removesuffix(CACHE_SUFFIX if owner.endswith(CACHE_SUFFIX) else KEY_SUFFIX)
        return cls(bucket_name(namespace), subjects.token(stem) + owner[len(stem) :])

    @property
    def is_checkpoint(self) -> bool:
        return self.owner.endswith(KEY_SUFFIX)

    @property
    def is_cache(self) -> bool:
        return self.owner.endswith(CACHE_SUFFIX)

    @property
    def stream(self) -> str:
        return f"OBJ_{self.bucket}"

    @property
    def chunks(self) -> str:
        return f"$O.{self.bucket}.C.{self.owner}"

    @property
    def entries(self) -> str:
        return f"$O.{self.bucket}.M.{self.owner}"

    @property
    def room_requests(self) -> str:
        return f"$O.{self.bucket}.R.{self.owner}"

    @property
    def upload_requests(self) -> str:
        return f"$O.{self.bucket}.U.{self.owner}"

    @property
    def writes(self) -> str:
        return f"$O.{self.bucket}.*.{self.owner}"

    @property
    def reads(self) -> str:
        """The subject on which a client that may not read the whole bucket reads these objects."""
        return relay.relayed(f"{relay.OBJECTS}.{self.bucket}.{self.owner}")
