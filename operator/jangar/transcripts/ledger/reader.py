"""Adds up the ledger: the runs that ended in a period, and the pull requests opened in it."""

from collections.abc import Sequence, Set
from datetime import datetime
from typing import Any, Final, NamedTuple

from pydantic import BaseModel

from jangar.transcripts.errors import InvalidInput, NotConfigured
from jangar.transcripts.ledger.grouping import LABEL_PREFIX
from jangar.transcripts.ledger.period import Period
from jangar.transcripts.store.database import Database

MAX_GROUPS: Final = 5_000

# A pull request belongs to the model of the first run that pushed to it.
_MODEL_OF_PULL_REQUEST: Final = """(
    SELECT model FROM workflow_comms.ledger_runs
    WHERE pull_request_url = entry.url AND namespace = entry.namespace
    ORDER BY finished_at, part LIMIT 1
)"""
_IN_SCOPE: Final = """
    {time} >= %(since)s AND {time} < %(until)s
    AND (%(namespaces)s::text[] IS NULL OR namespace = ANY(%(namespaces)s))
"""
# The innermost query makes one row of the steps that a workflow has in one group.
_SUMS: Final = f"""
    WITH runs AS (
        SELECT key, count(*) AS runs,
            count(*) FILTER (WHERE phase = 'Succeeded') AS succeeded,
            count(*) FILTER (WHERE phase = 'Failed') AS failed,
            count(*) FILTER (WHERE phase = 'Cancelled') AS cancelled,
            count(*) FILTER (WHERE lacks_cost) AS runs_with_unknown_cost,
            sum(cost) AS cost_usd, sum(input) AS input_tokens,
            sum(cached) AS cached_input_tokens, sum(output) AS output_tokens
        FROM (
            SELECT {{run_key}} AS key, phase, bool_or(lacks_cost) AS lacks_cost,
                sum(cost_usd) AS cost, sum(input_tokens) AS input,
                sum(cached_input_tokens) AS cached, sum(output_tokens) AS output
            FROM workflow_comms.ledger_runs WHERE {_IN_SCOPE.format(time="finished_at")}
            GROUP BY uid, 1, 2
        ) AS each_run GROUP BY key
    ), pull_requests AS (
        SELECT {{pull_request_key}} AS key, count(*) AS pull_requests,
            count(*) FILTER (WHERE state = 'Merged') AS merged,
            count(*) FILTER (WHERE state = 'Closed') AS closed,
            percentile_cont(0.5) WITHIN GROUP (
                ORDER BY greatest(extract(epoch FROM closed_at - opened_at), 0)
            ) FILTER (WHERE state = 'Merged' AND closed_at IS NOT NULL) AS median_seconds_to_merge
        FROM workflow_comms.ledger_pull_requests AS entry
        WHERE {_IN_SCOPE.format(time="opened_at")} GROUP BY 1
    )
    SELECT * FROM runs FULL JOIN pull_requests USING (key)
    ORDER BY nullif(cost_usd, 0) DESC NULLS LAST, runs DESC NULLS LAST, key LIMIT {MAX_GROUPS + 1}
"""
# This steps through the index from one namespace to the next, and so reads few rows.
_NAMESPACES: Final = """
    WITH RECURSIVE found AS (
        SELECT min(namespace) AS namespace FROM workflow_comms.ledger_runs
        UNION ALL
        SELECT (
            SELECT min(namespace) FROM workflow_comms.ledger_runs WHERE namespace > found.namespace
        ) FROM found WHERE namespace IS NOT NULL
    )
    SELECT namespace FROM found WHERE namespace IS NOT NULL
    UNION SELECT namespace FROM workflow_comms.ledger_pull_requests
"""


class Scope(NamedTuple):
    period: Period
    #: None is every namespace.
    namespaces: Set[str] | None


class Sums(BaseModel):
    """A sum is None if no run has reported a figure for it."""

    runs: int = 0
    succeeded: int = 0
    failed: int = 0
    cancelled: int = 0
    runs_with_unknown_cost: int = 0
    cost_usd: float | None = None
    input_tokens: int | None = None
    cached_input_tokens: int | None = None
    output_tokens: int | None = None
    pull_requests: int = 0
    merged: int = 0
    closed: int = 0
    median_seconds_to_merge: float | None = None


class LedgerReader:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def namespaces(self) -> list[str]:
        return [row["namespace"] for row in await self._fetch(_NAMESPACES, {})]

    async def total(self, scope: Scope) -> Sums:
        return (await self._sums(scope, [], [], {})).get((), Sums())

    async def groups(self, scope: Scope, by: Sequence[str]) -> dict[tuple[str | None, ...], Sums]:
        """Returns the costliest first. `by` comes from `parse_groupings`."""
        labels, keys = {}, list(by)
        for at, name in enumerate(by):
            if name.startswith(LABEL_PREFIX):
                labels[f"label{at}"] = name.removeprefix(LABEL_PREFIX)
                keys[at] = f"labels ->> %(label{at})s::text"
        of_pull_request = [_MODEL_OF_PULL_REQUEST if key == "model" else key for key in keys]
        groups = await self._sums(scope, keys, of_pull_request, labels)
        if len(groups) > MAX_GROUPS:
            raise InvalidInput(
                f"there are over {MAX_GROUPS:,} groups: group by less, or shorten the period"
            )
        return groups

    async def series(self, scope: Scope, starts: Sequence[datetime]) -> list[Sums]:
        """Returns the sums from each start to the next."""
        key = "width_bucket({}, %(starts)s::timestamptz[])::text"
        keys = [key.format("finished_at")], [key.format("opened_at")]
        found = await self._sums(scope, *keys, {"starts": list(starts)})
        return [found.get((str(at + 1),), Sums()) for at in range(len(starts))]

    async def _sums(
        self, scope: Scope, of_run: list[str], of_pull_request: list[str], values: dict[str, Any]
    ) -> dict[tuple[str | None, ...], Sums]:
        statement = _SUMS.format(run_key=_array(of_run), pull_request_key=_array(of_pull_request))
        period, namespaces = scope
        values = values | {"since": period.since, "until": period.until}
        values["namespaces"] = None if namespaces is None else list(namespaces)
        return {
            tuple(row["key"]): Sums.model_validate({k: v for k, v in row.items() if v is not None})
            for row in await self._fetch(statement, values)
        }

    async def _fetch(self, statement: str, values: dict[str, Any]) -> list[dict[str, Any]]:
        if not self._database.configured:
            raise NotConfigured("no ledger is kept: JANGAR_DATABASE_URL is not set")
        return await self._database.fetch(statement, values)


def _array(expressions: list[str]) -> str:
    return f'ARRAY[{", ".join(expressions)}]::text[] COLLATE "C"'
