"""Makes a backup among the faults, and puts it back while the operators run."""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Final

import urllib3

from chaos.clock import Clock
from chaos.environment import Site
from chaos.evidence import collection
from chaos.faults.schedule import Fault, Target
from jangar.resources.restore import SAVED_STATUS_ANNOTATION
from tests.support import backups

log = logging.getLogger(__name__)

_WAIT_SECONDS: Final = 180


@dataclass(frozen=True)
class Backup:
    restore_postgres: Callable[[], object]
    objects: Sequence[Any]


def back_up(site: Site, clock: Clock, at: float) -> Backup:
    """At the first moment from `at` when both stores answer and a run has finished.

    A run that the operator has not yet seen would run when restored, so there must be none.
    """
    clock.sleep_until(at)
    while clock.now < at + _WAIT_SECONDS:
        with suppress(AssertionError, urllib3.exceptions.HTTPError):
            backup = Backup(backups.sql_dump(site.stack.postgres), collection.objects(site))
            annotations = [each["metadata"].get("annotations", {}) for each in backup.objects]
            is_seen = all(SAVED_STATUS_ANNOTATION in each for each in annotations)
            if is_seen and any(run.is_finished for run in collection.runs(backup.objects)):
                log.info("the backup is made")
                return backup
        clock.sleep(0.5)
    raise TimeoutError(f"no backup could be made in {_WAIT_SECONDS} s")


def restore(fault: Fault, backup: Backup, site: Site) -> None:
    log.info("%s begins", fault.kind)
    if fault.target is Target.POSTGRES:
        backup.restore_postgres()
    else:
        site.team.kubectl("delete", ",".join(reversed(collection.RESTORABLE)), "--all")
        dump = {"apiVersion": "v1", "kind": "List", "items": backup.objects}
        site.team.kubectl("create", "-f-", stdin=json.dumps(dump))
    log.info("%s is over", fault.kind)
