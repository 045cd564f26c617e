"""The agents' own records, as agent.sh writes them, and the processes that they name."""

from contextlib import suppress
from pathlib import Path
from typing import Final

import psutil

from chaos.environment import Site
from chaos.evidence.models import Execution

#: A process's start is known to about this.
_SLACK_SECONDS: Final = 2


def executions(site: Site) -> list[Execution]:
    return [each for path in sorted(site.team.folder.iterdir()) if (each := _read(path))]


def alive(site: Site, execution: Execution, pid: int) -> psutil.Process | None:
    """One of the record's processes, unless it has ended or its pid is another's by now."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        is_old_enough = process.create_time() < execution.noted_at + _SLACK_SECONDS
        if is_old_enough and site.stack.node.process in process.parents():
            return None if process.status() == psutil.STATUS_ZOMBIE else process
    return None


def _read(record: Path) -> Execution | None:
    heading, *notes = record.read_text().split("\n")
    if not notes:
        return None
    order, sender, attempt, pid, runner, host, stage = heading.split(" ")
    return Execution(
        order=order,
        stage=stage,
        attempt=int(attempt),
        sender=sender,
        said=notes.count("said"),
        succeeded="succeeded" in notes,
        pid=int(pid),
        runner=int(runner),
        host=int(host),
        noted_at=record.stat().st_mtime,
        changed_at=[int(note.split()[1]) for note in notes if note.startswith("changed ")],
    )
