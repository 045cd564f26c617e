"""The agents' own records, as agent.sh writes them, and the processes that they name."""

from contextlib import suppress

import psutil

from chaos.evidence import Execution
from chaos.site import Site


def executions(site: Site) -> list[Execution]:
    records = [path.read_text().split("\n") for path in sorted(site.team.folder.iterdir())]
    return [_execution(heading, notes) for heading, *notes in records if notes]


def alive(site: Site, pid: int) -> psutil.Process | None:
    """The process, if it runs in a pod of this site. So a pid that was given away is not found."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        if site.stack.node.process in process.parents():
            return None if process.status() == psutil.STATUS_ZOMBIE else process
    return None


def _execution(heading: str, notes: list[str]) -> Execution:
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
    )
