"""Follows docs/backup.md."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest

from jangar.dev.parts.postgres import _program
from jangar.dev.stack import Stack
from tests.support import object_backups
from tests.support.team import new_team
from tests.support.waiting import eventually

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[3] / "docs" / "backup.md"


def is_psql_waiting(stack):
    waiting = "application_name = 'psql' AND wait_event_type = 'Lock'"
    with psycopg.connect(stack.postgres.url) as connection:
        return connection.execute(f"SELECT 1 FROM pg_stat_activity WHERE {waiting}").fetchone()


def test_page_restores_the_runs_and_their_conversations(tmp_path):
    back_up, restore, list_unfinished = re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)
    with Stack() as stack, new_team(stack) as team:

        def follow(commands):
            env = stack.tool_env()
            env["PATH"] = f"{_program('psql').parent}:{env['PATH']}"
            command = ["sh", "-ec", commands]
            done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
            assert not done.returncode, done.stderr
            return done.stdout

        team.hire()
        team.start("done", "echo Hello; agent-runner output answer 42")
        team.start("busy", "echo Before; hold; echo After")
        eventually(lambda: "Before" in team.said("busy") and "Hello" in team.said("done"))
        team.ends("done")
        follow(back_up)
        team.open()
        team.ends("busy")

        object_backups.lose(team, "jangar")
        with psycopg.connect(stack.postgres.url) as connection:
            connection.execute("DROP SCHEMA workflow_comms CASCADE")
        with ThreadPoolExecutor() as threads, psycopg.connect(stack.postgres.url) as migration:
            # As if a replica that has just started were making the schema.
            migration.execute("SELECT pg_advisory_xact_lock(hashtext('workflow_comms'), 1)")
            migration.execute("CREATE SCHEMA workflow_comms")
            stack.operator.start()
            restoring = threads.submit(follow, restore)
            eventually(lambda: is_psql_waiting(stack))
        restoring.result()

        eventually(lambda: f"jangar retry -n {team.namespace} busy" in follow(list_unfinished))
        assert team.ends("done")["outputs"] == {"answer": "42"}
        assert "Hello" in team.jangar("logs", "done").stdout
        eventually(lambda: "After" in team.jangar("logs", "busy").stdout)
        team.start("new")
        assert team.ends("new")["phase"] == "Succeeded"
        assert sorted(team.executions()) == ["busy", "done", "new"]
