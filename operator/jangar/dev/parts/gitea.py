"""A real Gitea on loopback, with SQLite, for trying and testing the work on pull requests."""

import getpass
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from jangar.dev.binaries import gitea_binary
from jangar.dev.errors import StackError, log_tail
from jangar.dev.folder import LOOPBACK, StackFolder
from jangar.dev.parts.base import Part, answers, inherited_environment

#: The account that owns the repositories, Jangar's own, and one that may only read.
MAINTAINER, BOT, STRANGER = "acme", "jangar", "visitor"

_SETTINGS = """\
RUN_USER = {account}
WORK_PATH = {folder}
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = {host}
HTTP_PORT = {port}
ROOT_URL = http://{host}:{port}/
DISABLE_SSH = true
OFFLINE_MODE = true
LFS_START_SERVER = true
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 20000
[security]
INSTALL_LOCK = true
; The password is random, and needs no stretching.
PASSWORD_HASH_ALGO = pbkdf2$1$50
[service]
DISABLE_REGISTRATION = true
[webhook]
ALLOWED_HOST_LIST = loopback
[cron.update_checker]
ENABLED = false
"""


class GiteaServer(Part):
    def __init__(self, folder: StackFolder, name: str = "gitea") -> None:
        super().__init__(folder, name)

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.folder.port(self.name)}"

    @property
    def password(self) -> str:
        """The password of all three accounts."""
        return self.folder.secret(self.name)

    def command(self) -> Sequence[str | Path]:
        settings = self.folder.data(self.name) / "app.ini"
        command: list[str | Path] = [gitea_binary(lambda _: None), "--config", settings]
        if not settings.exists():
            where = {
                "folder": settings.parent,
                "host": LOOPBACK,
                "port": self.folder.port(self.name),
            }
            settings.write_text(_SETTINGS.format(account=getpass.getuser(), **where))
            self._run(*command, "migrate")
            for name in (MAINTAINER, BOT, STRANGER):
                account = (f"--username={name}", f"--email={name}@example.com")
                password = (f"--password={self.password}", "--must-change-password=false")
                self._run(*command, "admin", "user", "create", *account, *password)
        return [*command, "web"]

    def environment(self) -> Mapping[str, str]:
        return {"HOME": str(self.folder.data(self.name)), "USER": getpass.getuser()}

    def is_ready(self) -> bool:
        return answers(self.folder.port(self.name), "/api/v1/version")

    def _run(self, *command: str | Path) -> None:
        env, folder = {**inherited_environment(), **self.environment()}, self.folder.data(self.name)
        with self.log.open("ab") as log:
            if subprocess.run(command, env=env, cwd=folder, stdout=log, stderr=log).returncode:
                raise StackError(f"Gitea could not be set up; {log_tail(self.log)}")
