"""The routes that add up the ledger."""

from typing import Annotated, Final

from aiohttp import web
from pydantic import Field

from jangar.transcripts.ledger.grouping import parse_groupings
from jangar.transcripts.ledger.period import Interval, Period
from jangar.transcripts.ledger.reader import Scope
from jangar.web.context import RequestContext
from jangar.web.models import QueryModel, ShortString
from jangar.web.routing import RouteTable
from jangar.web.streams import send_whole
from jangar.web.usage.spreadsheet import as_csv
from jangar.web.usage.views import UsageFigures, UsageGroup, UsageInterval, UsageReport

routes: Final = RouteTable()

_CSV: Final = "text/csv"


class UsageQuery(QueryModel):
    by: list[Annotated[str, Field(max_length=1300)]] = Field(default=[], max_length=16)
    """Up to four of `repository`, `agent`, `namespace`, `model` and `label:KEY`."""
    since: ShortString = "30d"
    """The period's start: a month, a day, a time, or an age such as `12h` or `30d`."""
    until: ShortString | None = None
    """The first moment after the period, in the same forms. By default it lasts until now."""
    time_zone: ShortString = "UTC"
    """The IANA time zone in which months, weeks and days begin."""
    namespace: ShortString | None = None
    """If omitted, all namespaces in which the caller may read runs."""


class UsageSeriesQuery(UsageQuery):
    interval: Interval | None = None
    """Also gives the figures for each day, week or month."""


@routes.add("GET", "/usage")
async def get_usage(context: RequestContext, query: UsageSeriesQuery) -> UsageReport:
    """Add up what runs cost, and what became of their pull requests."""
    return await _report(context, query, query.interval)


@routes.add("GET", "/usage.csv", media_type=_CSV)
async def download_usage(context: RequestContext, query: UsageQuery) -> web.StreamResponse:
    """Get the same groups as CSV."""
    shares = context.services.shares
    async with shares.building(shares.answers, context.team):
        body = as_csv(await _report(context, query, None)).encode()
    return await send_whole(context, body, _CSV)


async def _report(
    context: RequestContext, query: UsageQuery, interval: Interval | None
) -> UsageReport:
    ledger, by = context.transcripts.ledger_reader, parse_groupings(query.by)
    period = Period.parse(query.since, query.until, query.time_zone, context.services.clock.now())
    starts = period.starts_of(interval) if interval else []
    scope = Scope(period, await context.readable_namespaces(query.namespace, ledger.namespaces))
    groups = await ledger.groups(scope, by)
    total = await ledger.total(scope) if by or not groups else groups[()]
    series = await ledger.series(scope, starts) if starts else []
    return UsageReport(
        since=period.since.astimezone(period.zone),
        until=period.until.astimezone(period.zone),
        time_zone=query.time_zone,
        by=by,
        total=UsageFigures.of(total),
        groups=[
            UsageGroup.of(sums, key=dict(zip(by, key, strict=True))) for key, sums in groups.items()
        ],
        series=[
            UsageInterval.of(sums, start=start.astimezone(period.zone))
            for start, sums in zip(starts, series, strict=True)
        ],
    )
