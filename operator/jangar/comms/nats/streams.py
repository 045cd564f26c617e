"""Configures the stream of conversations, and creates any stream that does not exist yet."""

from contextlib import suppress
from dataclasses import replace
from typing import Final

from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from jangar.comms import subjects
from jangar.comms.nats.connection import bus_errors
from jangar.comms.nats.room import NO_ROOM, account_room

STREAM: Final = "agent-comms"

_NAME_IN_USE: Final = 10058
#: There is too little room, there is no cluster, or the account has no tier for three replicas.
_NOT_THREE: Final = (*NO_ROOM, 10074, 10120)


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

    A new stream gets three replicas if there are servers and room for them, and otherwise one.
    """
    name = config.name or ""
    with suppress(NotFoundError):
        return (await js.stream_info(name)).config
    # Three replicas of one large stream must not leave an account without room for the others.
    reserved, limit = await account_room(js, replicas=3)
    is_affordable = limit is None or 4 * (config.max_bytes or 0) <= limit - reserved
    for replicas in (3, 1) if is_affordable else (1,):
        try:
            return (await js.add_stream(replace(config, num_replicas=replicas))).config
        except APIError as error:
            if error.err_code == _NAME_IN_USE:
                break
            if replicas == 1 or error.err_code not in _NOT_THREE:
                raise
    return (await js.stream_info(name)).config
