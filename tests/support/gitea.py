"""A real Gitea on loopback, with one user."""

import base64
import getpass
import json
import os
import subprocess
import urllib.request

import pytest

from jangar.dev import ports
from tests.support.programs import program_path
from tests.support.waiting import eventually

USER, PASSWORD = "acme", "the-password-of-the-test"
_SETTINGS = """
RUN_USER = {account}
WORK_PATH = {folder}
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = {port}
ROOT_URL = http://127.0.0.1:{port}/
DISABLE_SSH = true
OFFLINE_MODE = true
LFS_START_SERVER = true
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
PASSWORD_HASH_ALGO = pbkdf2$1$50
[cron.update_checker]
ENABLED = false
"""


class Gitea:
    def __init__(self, url):
        self.url = url

    def call(self, method, path, body=None):
        login = base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        headers = {"Authorization": f"Basic {login}", "Content-Type": "application/json"}
        data = body and json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url}/api/v1{path}", data, headers, method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return answer.read()

    def create(self, name):
        """Returns the address of a new private repository that has one commit."""
        wanted = {"name": name, "private": True, "auto_init": True, "readme": "Default"}
        return json.loads(self.call("POST", "/user/repos", wanted))["clone_url"]


@pytest.fixture(scope="module")
def gitea(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gitea")
    port = ports.reserve("127.0.0.1", folder)
    settings = _SETTINGS.format(account=getpass.getuser(), folder=folder, port=port)
    (folder / "app.ini").write_text(settings)
    command = [program_path("gitea"), "--config", folder / "app.ini"]
    env = {"PATH": os.environ["PATH"], "HOME": str(folder), "USER": getpass.getuser()}
    user = (f"--username={USER}", f"--password={PASSWORD}", "--email=acme@example.com")
    with (folder / "log").open("wb") as log:
        options = {"env": env, "cwd": folder, "stdout": log, "stderr": log}
        subprocess.run([*command, "migrate"], check=True, **options)
        create = ("admin", "user", "create", "--must-change-password=false")
        subprocess.run([*command, *create, *user], check=True, **options)
        process = subprocess.Popen([*command, "web"], **options)
    server = Gitea(f"http://127.0.0.1:{port}")

    def answers():
        try:
            return server.call("GET", "/version")
        except OSError as error:
            raise AssertionError((folder / "log").read_text()[-2000:]) from error

    try:
        eventually(answers, 120)
        yield server
    finally:
        process.kill()
        process.wait()
