"""The usage report, through the API and through `jangar usage`."""

import csv
import io
import json

import pytest

from jangar.transcripts.ledger import reader
from tests.support.api import grant
from tests.support.ledger import SHOP, part, pull, run, write

MARCH = {"since": "2026-03", "until": "2026-04"}
IN_MARCH = ("--since=2026-03", "--until=2026-04")
DOCS = "github.com/acme/docs"


@pytest.fixture
async def filled(api):
    here, opened = api.namespace, f"https://{SHOP}/pull/1"
    tokens = {"input_tokens": 1000, "output_tokens": 50}
    await write(
        api.store,
        run(here, part(0.1, model="large", pull_request_url=opened, **tokens), team="web"),
        run(here, part(0.2, model="large"), part(3, agent="reviewer", model="small"), team="web"),
        run(here, part(None), phase="Failed", team="web"),
        run(here, part(None, repository=DOCS), team="docs"),
        run(here, part(0, repository=DOCS, input_tokens=0), phase="Cancelled", team="docs"),
        run(here, part(50), at="2026-04-01T00:00:00Z", team="web"),
        run("elsewhere", part(7, repository=None), at="2026-03-01T00:00:00Z"),
        pull(here, 1, "Merged", "2026-03-10T13:00:00Z", team="web"),
        pull(here, 2, "Merged", "2026-04-09T12:00:00Z", team="web"),
        pull(here, 3, "Merged", "2026-03-10T14:00:00Z", team="web"),
        pull(here, 4, "Closed", "2026-03-11T12:00:00Z", team="web"),
        pull(here, 5, team="web"),
        pull(here, 6, "Merged", "2026-03-02T00:00:00Z", at="2026-02-28T23:59:59Z", team="web"),
    )
    return api


def figures(report, *names):
    return [(*group["key"].values(), *map(group.get, names)) for group in report["groups"]]


async def test_cost_and_merges_for_each_team_and_repository(filled):
    report = await filled.get("/usage", by=["label:team", "repository"], **MARCH)

    assert figures(report, "runs", "costUsd", "runsWithUnknownCost", "inputTokens") == [
        (None, None, 1, 7, 0, None),
        ("web", SHOP, 3, 3.3, 1, 1000),
        ("docs", DOCS, 2, None, 1, None),
    ]
    names = ("successRate", "pullRequests", "merged", "closed", "open", "mergeRate")
    assert [report["groups"][1][name] for name in names] == [0.666667, 5, 3, 1, 1, 0.6]
    assert figures(report, "medianSecondsToMerge", "costPerMergedUsd")[1][2:] == (7200, 1.1)
    assert (report["total"]["runs"], report["total"]["costUsd"]) == (6, 10.3)


async def test_workflow_is_split_by_model_and_counts_once_in_the_total(filled):
    report = await filled.get("/usage", by="model", namespace=filled.namespace, **MARCH)

    assert figures(report, "runs", "costUsd", "pullRequests") == [
        ("small", 1, 3, 0),
        ("large", 2, 0.3, 1),
        (None, 3, None, 4),
    ]
    assert report["total"]["runs"] == 5


async def test_time_zone_moves_the_period_and_its_days(filled):
    report = await filled.get("/usage", timeZone="America/New_York", interval="day", **MARCH)

    assert report["since"] == "2026-03-01T00:00:00-05:00"
    spent = {each["start"]: each["costUsd"] for each in report["series"] if each["runs"]}
    assert spent == {"2026-03-10T00:00:00-04:00": 3.3, "2026-03-31T00:00:00-04:00": 50}
    assert len(report["series"]) == 31


async def test_caller_sees_only_the_namespaces_that_they_may_read(filled):
    grant(filled.team, "alice", "get", "agentruns")

    report = await filled.get("/usage", user="alice", by="namespace", interval="month", **MARCH)
    text = await filled.get("/usage.csv", user="alice", by="namespace", **MARCH)
    nothing = await filled.get("/usage", user="bob", by="namespace", **MARCH)

    assert figures(report, "costUsd") == [(filled.namespace, 3.3)]
    assert report["total"]["costUsd"] == report["series"][0]["costUsd"] == 3.3
    assert filled.namespace.encode() in text and b"elsewhere" not in text
    assert (nothing["groups"], nothing["total"]["runs"]) == ([], 0)
    for path in ("/usage", "/usage.csv"):
        await filled.get(path, 403, user="alice", namespace="elsewhere")
        await filled.get(path, 401, user=None)


async def test_bad_request_is_told_its_cause(filled, open_api, monkeypatch):
    monkeypatch.setattr(reader, "MAX_GROUPS", 1)
    for query, words in [
        ({"by": "team"}, 'cannot group by "team": use repository'),
        ({"by": "label:a'b"}, "is not the key of a label"),
        ({"by": "agent,model,namespace,label:a,label:b"}, "4 is the most"),
        ({"since": "2020-01", "interval": "day"}, "over 500 days"),
        ({"by": "model", **MARCH}, "over 1 groups"),
    ]:
        assert words in await filled.refusal("GET", "/usage", 400, **query)
    without = await open_api(database_url=None)
    assert "no ledger is kept" in await without.refusal("GET", "/usage", 501)


async def test_command_prints_a_table_and_json(filled):
    by = ("--by=label:team", "--by=repository")

    done = await filled.jangar("usage", *by, *IN_MARCH)
    as_json = await filled.jangar("usage", *by, *IN_MARCH, "-A", "-o", "json")
    refused = await filled.jangar("usage", "--since=soon", check=False)

    assert [" ".join(line.split()) for line in done.stdout.splitlines()[1:]] == [
        f"web {SHOP} 3 67% $3.30+ 1,000 50 5 3 60% 2h0m $1.10+",
        f"docs {DOCS} 2 50% unknown unknown unknown 0 0 - - -",
        "TOTAL 5 60% $3.30+ 1,000 50 5 3 60% 2h0m $1.10+",
    ]
    assert "The cost of 2 of 5 runs is not known" in done.stderr
    assert json.loads(as_json.stdout)["total"]["costUsd"] == 10.3
    assert refused.returncode == 1 and 'since is "soon"' in refused.stderr


async def test_names_stay_text_in_a_spreadsheet_and_in_a_terminal(api):
    models = ["=1+1", " @SUM(A1)", "-2", "a;+1", 'a,"b"', "\x1b[2Jx"]
    costs = [5, 4, 3, 2, 0.00001, None]
    parts = [part(cost, model=model) for cost, model in zip(costs, models, strict=True)]
    await write(api.store, run(api.namespace, *parts))

    text = (await api.jangar("usage", "--by=model", *IN_MARCH, "-o", "csv")).stdout
    table = (await api.jangar("usage", "--by=model", *IN_MARCH)).stdout

    assert [(row["model"], row["costUsd"]) for row in csv.DictReader(io.StringIO(text))] == [
        ("'=1+1", "5"),
        ("' @SUM(A1)", "4"),
        ("'-2", "3"),
        ("a;'+1", "2"),
        ('a,"b"', "0.00001"),
        ("\\x1b[2Jx", "unknown"),
    ]
    assert "\x1b" not in table and "\\x1b[2Jx" in table
