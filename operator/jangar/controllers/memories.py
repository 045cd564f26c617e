"""The controller of Memories, which checks that each one's database can be reached."""

from collections.abc import Mapping
from typing import Any

import kopf

from jangar.controllers.base.conditions import INVALID_SPEC, UNREACHABLE
from jangar.controllers.base.controller import ResourceController
from jangar.controllers.base.status_writer import StatusWriter
from jangar.errors import Unavailable
from jangar.kube.cache import Cache
from jangar.kube.kinds import MEMORY, Kind
from jangar.kube.secrets import read_secret
from jangar.kube.workqueue import BACK_OFF, DONE, Outcome
from jangar.memory.health import BadAddress, check_health
from jangar.resources.base import GROUP, VERSION
from jangar.resources.memory import Memory
from jangar.resources.reasons import RunError


class MemoryController(ResourceController[Memory]):
    model, name = Memory, "memories"

    @staticmethod
    def create_caches(registry: kopf.OperatorRegistry) -> Mapping[Kind, Cache]:
        memories = Cache()

        @kopf.on.event(GROUP, VERSION, "memories", registry=registry)
        async def on_memory(event: kopf.RawEvent, **_: Any) -> None:
            memories.apply(event)

        return {MEMORY: memories}

    async def reconcile(self, memory: Memory, writer: StatusWriter) -> Outcome:
        secret, key = memory.spec.connection.secret_ref.name, memory.spec.connection.key
        where = f'the address under "{key}" in Secret "{secret}"'
        memory.status.capabilities = []
        try:
            address = (await read_secret(self.cluster.kube, memory.namespace, secret)).value(key)
            memory.status.last_checked_at = self.clock.now()
            memory.status.capabilities = await check_health(memory.spec.type, address)
        except RunError as error:
            writer.mark_not_ready(INVALID_SPEC, *error.cause)
        except BadAddress as error:
            writer.mark_not_ready(INVALID_SPEC, "BadAddress", f"Cannot use {where}: {error}")
        except Unavailable as error:
            writer.mark_not_ready(UNREACHABLE, UNREACHABLE, f"Cannot reach {where}: {error}")
        else:
            writer.mark_ready()
            return DONE
        return BACK_OFF
