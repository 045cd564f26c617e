"""Configures the stream of conversations, and creates any stream that does not exist yet."""

from contextlib import suppress
from dataclasses import replace
from typing import Final

from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from jangar.comms import subjects
from jangar.comms.nats.connection import bus_errors

STREAM: Final = "agent-comms"

_NAME_IN_USE: Final = 10058
_TOO_FEW_SERVERS: Final = (10005, 10074)


def stream_config(*, argo: bool = False) -> api.StreamConfig:
    return api.StreamConfig(
        name=STREAM,
        description="What Jangar's agents say",
        subjects=[subjects.ALL, subjects.ALL_ARGO] if argo else [subjects.ALL],
        retention=api.RetentionPolicy.LIMITS,
        storage=api.StorageType.FILE,
        discard=api.DiscardPolicy.OLD,
        max_age=7 * 24 * 3600,
        max_bytes=5 * 1024**3,
        duplicate_window=120,
    )


async def ensure_stream(js: JetStreamContext, *, argo: bool = False) -> None:
    """Creates the stream if it is absent. If it exists, at most Argo's subject is added to it."""
    with bus_errors(f'set up the stream "{STREAM}"'):
        config = await create_if_absent(js, stream_config(argo=argo))
        if argo and subjects.ALL_ARGO not in (present := config.subjects or []):
            await js.update_stream(replace(config, subjects=[*present, subjects.ALL_ARGO]))


async def create_if_absent(js: JetStreamContext, config: api.StreamConfig) -> api.StreamConfig:
    """Creates the stream if it is absent, and returns its current configuration.

    A new stream gets three replicas if the cluster has enough servers, and otherwise one.
    """
    name = config.name or ""
    with suppress(NotFoundError):
        return (await js.stream_info(name)).config
    for replicas in (3, 1):
        try:
            return (await js.add_stream(replace(config, num_replicas=replicas))).config
        except APIError as error:
            if error.err_code == _NAME_IN_USE:
                break
            if replicas == 1 or error.err_code not in _TOO_FEW_SERVERS:
                raise
    return (await js.stream_info(name)).config
