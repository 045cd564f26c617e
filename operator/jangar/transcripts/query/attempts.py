"""Describes the attempts that a page's messages come from: their numbers and their formats.

A runner names both in its first message. For the messages of an older runner, which did not, the
number is found from the attempt's name, and the format from what the attempt said first.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Final

from pydantic import BaseModel, Field

from jangar.comms.message import ATTEMPT, FORMAT
from jangar.planning.plan import Stage, workload_name
from jangar.resources.runs.status import COMPENSATION
from jangar.transcripts.query.stored import OF_SENDER, SENDER_KEY, TABLE, StoredMessage
from jangar.transcripts.store.database import Database

#: A runner outside an AgentRun ends its name like this.
_RUNNER_NAME: Final = re.compile(r"-[0-9a-f]{12}$")
#: A format other than `text` shows itself within this many messages.
_FIRST_MESSAGES: Final = 100
#: How many names are derived for one page, at most.
_MAX_NAMES: Final = 4_000
_MAX_ITERATIONS: Final = 100

_STARTS: Final = f"""
    SELECT name, task.number, CASE WHEN task.format IS NOT NULL THEN task.format = 'text' ELSE (
        SELECT true FROM {TABLE}
        WHERE {OF_SENDER} AND {SENDER_KEY} = key AND seq <= {_FIRST_MESSAGES} AND (
            role = 'tool' OR (role = 'assistant' AND kind = 'tool_call')
            OR attrs ?| ARRAY['thinking', 'model', 'session']
        )
        LIMIT 1
    ) IS NULL END AS prints_text
    FROM (
        SELECT name, workflow_comms.sender_key(%(namespace)s, %(uid)s, name) AS key
        FROM unnest(%(senders)s::text[]) AS name
    ) AS attempts LEFT JOIN LATERAL (
        SELECT role, left(attrs ->> '{FORMAT}', 64) AS format,
               substring(attrs ->> '{ATTEMPT}' FROM '^[0-9]{{1,9}}$')::integer AS number
        FROM {TABLE} WHERE {OF_SENDER} AND {SENDER_KEY} = key AND seq = 1 LIMIT 1
    ) AS task ON true
    -- A runner begins with its task, which may have been lost.
    WHERE task.role IS NULL OR task.role = 'user'
"""


class Attempt(BaseModel):
    sender: str
    number: int | None = Field(description="Its number in its run or step, if that is known.")
    prints_text: bool = Field(description="Whether its agent's format is `text`.")


async def attempts_of(database: Database, messages: list[StoredMessage]) -> list[Attempt]:
    """Returns one entry for each runner that sent any of these messages of one conversation."""
    samples = {each.sender: each for each in messages if _is_from_runner(each)}
    if not samples:
        return []
    conversation = {"namespace": messages[0].workflow_namespace, "uid": messages[0].workflow_uid}
    rows = await database.fetch(_STARTS, conversation | {"senders": list(samples)})
    derived = _derive_numbers(samples[row["name"]] for row in rows if row["number"] is None)
    return [
        Attempt(
            sender=row["name"],
            number=row["number"] or derived.get(row["name"]),
            prints_text=row["prints_text"],
        )
        for row in rows
    ]


def _is_from_runner(message: StoredMessage) -> bool:
    sender = message.sender
    return sender is not None and (sender == message.step_id or bool(_RUNNER_NAME.search(sender)))


def _derive_numbers(samples: Iterable[StoredMessage]) -> dict[str, int]:
    """An attempt's name is a hash of its number, so this tries each number in turn."""
    by_stage = defaultdict[tuple[str, str, str | None], set[str | None]](set)
    for each in samples:
        if each.run_id:
            by_stage[each.workflow_name, each.workflow_uid, each.stage].add(each.sender)
    numbers = {}
    for stage, senders in by_stage.items():
        for name, number in islice(_names(*stage), _MAX_NAMES // len(by_stage)):
            if name in senders:
                numbers[name] = number
                senders.remove(name)
            if not senders:
                break
    return numbers


def _names(run_name: str, uid: str, stage: str | None) -> Iterator[tuple[str, int]]:
    """Yields the name and the number of each attempt that the run or its step can have had."""
    for number in range(1, _MAX_NAMES):
        for part in _iterations(stage):
            yield workload_name(run_name, uid, number, part), number


def _iterations(stage: str | None) -> Iterable[Stage | None]:
    if stage is None:
        return [None]
    if stage.endswith(COMPENSATION):
        return [Stage(step=stage.removesuffix(COMPENSATION), is_compensation=True)]
    return (Stage(step=stage, iteration=each) for each in range(1, _MAX_ITERATIONS + 1))
