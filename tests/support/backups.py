"""Ways to put Postgres back to an older copy. Each takes a copy, and returns what restores it."""

import shutil
import subprocess
from importlib import resources

import psycopg

from jangar.dev.parts.postgres import _program

#: What `docs/backup.md` runs before the dump, in the same transaction.
CLEAR = (
    "SELECT pg_advisory_xact_lock(hashtext('workflow_comms'), 1);"
    "SELECT pg_advisory_xact_lock(hashtext('workflow_comms'), 2);"
    " DROP SCHEMA IF EXISTS workflow_comms CASCADE"
)


def _run(program, *arguments, stdin=None):
    done = subprocess.run([_program(program), *arguments], input=stdin, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return done.stdout


def sql_dump(postgres):
    """It is restored while Jangar's connections stay open."""
    dump = _run("pg_dump", "--schema=workflow_comms", postgres.url)
    options = ("--single-transaction", "--set=ON_ERROR_STOP=1", "-c", CLEAR, "-f", "-")
    return lambda: _run("psql", *options, postgres.url, stdin=dump)


def archive(postgres):
    dump = _run("pg_dump", "--format=custom", postgres.url)
    options = ("--clean", "--if-exists", "--single-transaction", f"--dbname={postgres.url}")
    return lambda: _run("pg_restore", *options, stdin=dump)


def files(postgres):
    """To Jangar this is the same as a point-in-time recovery, or a failover to a late replica."""
    data = postgres.server.folder.data(postgres.server.name) / "data"
    copy = data.with_name("copy")
    postgres.stop()
    subprocess.run(["cp", "-a", data, copy], check=True)
    postgres.start()

    def restore():
        postgres.stop(kill=True)
        shutil.rmtree(data)
        copy.rename(data)
        postgres.start()

    return restore


def nothing(postgres):
    return lambda: _run("psql", "-c", CLEAR, postgres.url)


def become_first_release(url):
    """Give an empty database the schema of release 0.1.0."""
    first = resources.files("jangar.transcripts.store") / "migrations/0001_messages.sql"
    with psycopg.connect(url) as connection:
        connection.execute(
            "CREATE SCHEMA workflow_comms; CREATE TABLE workflow_comms.migrations"
            " (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now());"
            " INSERT INTO workflow_comms.migrations VALUES ('0001_messages.sql')"
        )
        connection.execute(first.read_bytes())
