"""Checks that NATS has room: for new streams, in the shared ones, and in each namespace's quota."""

from typing import Final

from nats.js import JetStreamContext

from jangar.comms.artifacts.address import namespace_of
from jangar.comms.artifacts.buckets import CHECKPOINT_SHARE, FIRST_BYTES
from jangar.comms.nats.room import StreamUsage, describe_size, has_room, list_streams
from jangar.installation.checks import NATS, CheckResult, abbreviate_list
from jangar.settings.messaging import MessagingSettings

_SHARED: Final = ("jangar-inbox", "jangar-signals")
_NEARLY_FULL: Final = 0.9
_MORE_STORAGE: Final = "Give JetStream more storage, set up S3, or lower the namespaces' quotas."


async def find_lack_of_room(
    js: JetStreamContext, settings: MessagingSettings
) -> CheckResult | None:
    """Returns the worst problem, if there is one."""
    streams = [each for each in await list_streams(js) if _is_ours(each)]
    largest = sorted(streams, key=lambda each: each.limit or each.used, reverse=True)[:3]
    taken = ", ".join(f"{each.name} {describe_size(each.limit or each.used)}" for each in largest)
    if not await has_room(js, FIRST_BYTES):
        full = f"JetStream is full, so no bucket or pool can be created or grow. Largest: {taken}"
        return NATS.failed(full, _MORE_STORAGE)
    for stream in streams:
        if stream.name in _SHARED and stream.limit and stream.used > _NEARLY_FULL * stream.limit:
            return NATS.failed(
                f'the stream "{stream.name}" is full, and refuses every namespace',
                f"Cancel the run that fills it: see `nats stream subjects {stream.name}`.",
            )
    if not await has_room(js, settings.nats_spare_bytes + FIRST_BYTES):
        only_spare = f"JetStream has only its spare room, so no bucket can grow. Largest: {taken}"
        return NATS.failed(only_spare, _MORE_STORAGE)
    if unlimited := [each.name for each in streams if each.limit is None]:
        return NATS.warning(
            f"these streams have no max_bytes, and can fill NATS: {abbreviate_list(unlimited)}",
            "The leader sets it on buckets and pools, if NATS has room. Set it on any other.",
        )
    if full_ones := _at_quota(streams, settings):
        return NATS.warning(
            f"these namespaces have nearly used up a quota: {abbreviate_list(full_ones)}",
            "Raise settings.natsQuotaBytes or poolQuotaBytes, or shorten the artifacts' retention.",
        )
    return None


def _is_ours(stream: StreamUsage) -> bool:
    return stream.name.startswith(("agent-comms", "jangar-", "OBJ_jangar"))


def _at_quota(streams: list[StreamUsage], settings: MessagingSettings) -> list[str]:
    found, used_by_pools = [], dict[str, int]()
    for_artifacts = settings.nats_quota_bytes * (1 - CHECKPOINT_SHARE)
    for stream in streams:
        bucket = stream.name.removeprefix("OBJ_")
        if bucket != stream.name and stream.used > _NEARLY_FULL * for_artifacts:
            found.append(namespace_of(bucket) or bucket)
        elif stream.name.startswith("jangar-pool-"):
            namespace = stream.name.removeprefix("jangar-pool-").partition("_")[0]
            used_by_pools[namespace] = used_by_pools.get(namespace, 0) + stream.used
    most = _NEARLY_FULL * settings.pool_quota_bytes
    return found + [f"{name} (pools)" for name, used in used_by_pools.items() if used > most]
