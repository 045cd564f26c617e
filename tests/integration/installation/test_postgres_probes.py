"""What `jangar doctor` says of a Postgres that answers, but is full or behind a pooler."""

import os
import shutil

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from jangar.dev.cleanup_process import guarded
from jangar.dev.parts.base import Part
from jangar.installation import postgres_probes
from jangar.installation.stores import check_postgres
from jangar.settings.messaging import MessagingSettings


class PgBouncer(Part):
    def __init__(self, folder, database_url, mode):
        super().__init__(folder, "pgbouncer")
        self._target, self._mode = conninfo_to_dict(database_url), mode
        self.url = make_conninfo(database_url, port=folder.port(self.name))

    def command(self):
        given = {key: self._target.get(key) for key in ("host", "port", "user", "password")}
        target = " ".join(f"{key}={value}" for key, value in given.items() if value)
        (config := self.folder.data(self.name) / "pgbouncer.ini").write_text(
            f"[databases]\n* = {target}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {self.folder.port(self.name)}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = {self._mode}\n"
        )
        program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
        return [program, *(["--user=nobody"] if os.geteuid() == 0 else []), config]

    def is_ready(self):
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True


@pytest.mark.parametrize(("mode", "state"), [("session", "ok"), ("transaction", "failed")])
async def test_pooler_must_pass_notifications_on(postgres, tmp_path, monkeypatch, mode, state):
    monkeypatch.setattr(postgres_probes, "NOTIFY_SECONDS", 30 if state == "ok" else 1)
    with guarded(tmp_path) as folder, PgBouncer(folder, postgres.url, mode) as pooler:
        result = await check_postgres(MessagingSettings(database_url=pooler.url))
    assert (result.state, "NOTIFY" in result.message) == (state, state == "failed"), result


async def test_database_near_its_size_fails(postgres):
    settings = MessagingSettings(database_url=postgres.url, database_max_bytes=2**20)
    result = await check_postgres(settings)
    assert (result.state, result.fix) == ("failed", postgres_probes.ROOM_FIX)


async def test_database_that_cannot_grow_a_table_fails(postgres):
    """A trigger raises the error of a full disk, since the tests cannot fill one."""
    settings = MessagingSettings(database_url=postgres.url)
    assert (await check_postgres(settings)).state == "ok"
    with psycopg.connect(postgres.url) as connection:
        connection.execute("""
            CREATE FUNCTION refuse() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
                RAISE disk_full USING MESSAGE = 'could not extend file: No space left on device';
            END $$;
            CREATE EVENT TRIGGER no_room ON ddl_command_start WHEN TAG IN ('CREATE TABLE AS')
                EXECUTE FUNCTION refuse()
        """)
    result = await check_postgres(settings)
    assert (result.state, result.fix) == ("failed", postgres_probes.ROOM_FIX)
