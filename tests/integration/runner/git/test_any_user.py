"""OpenShift runs a pod under an id that no image has in `/etc/passwd`."""

import subprocess
from functools import partial
from types import SimpleNamespace

import pytest

USER = 1_000_680_000
AS_USER = ["unshare", f"--map-user={USER}", "--map-group=0"]


def start_as_user(start, command, **options):
    return start([*AS_USER, *command], **options)


def test_clone_agent_and_push_need_no_passwd_entry(attempt, shop, monkeypatch):
    if subprocess.run(["env", *AS_USER, "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no user namespace")
    run = attempt()
    with monkeypatch.context() as patch:
        start = subprocess.Popen
        for module in ("tests.support.attempts", "tests.support.runner"):
            patch.setattr(f"{module}.subprocess", _with_popen(partial(start_as_user, start)))
        run.clone().agent("id -u > user; ! whoami; git add user; git commit -qm Mine").push()

    assert shop.files("work")["user"] == f"{USER}\n"


def _with_popen(popen):
    """The module `subprocess`, for one importer: the git server must stay the test's own user."""
    return SimpleNamespace(**vars(subprocess) | {"Popen": popen})
