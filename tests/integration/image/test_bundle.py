"""The self-contained runner, started through its own loader, as it is not at /jangar/runner."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.programs import program_or_skip

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the runner needs glibc")

BUNDLE = Path(__file__).parents[3] / "image" / "bundle.py"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runner")
    path = f"{program_or_skip('patchelf').parent}:{os.defpath}"
    subprocess.run([sys.executable, BUNDLE, folder], env=os.environ | {"PATH": path}, check=True)
    return folder


def python(folder, *arguments, **env):
    (loader,) = (folder / "lib").glob("ld*")
    command = [loader, "--library-path", folder / "lib", folder / "python", "-IB", *arguments]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_all_that_the_runner_can_import_is_in_the_folder(folder):
    script = """if True:
        import importlib, json, pkgutil, socket, sys, jangar, nkeys
        for module in pkgutil.walk_packages(jangar.__path__, "jangar."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)
        socket.getaddrinfo("127.0.0.1", 4222)
        files = [getattr(module, "__file__", None) for module in sys.modules.values()]
        files += [line.split()[-1] for line in open("/proc/self/maps") if ".so" in line]
        print(json.dumps([file for file in files if file]))
    """
    files = json.loads(python(folder, "-c", script))
    names = {Path(file).name for file in files}
    assert {"nats_transport.pyc", "outbox.pyc", "signing.pyc", "ssl.pyc", "libc.so.6"} <= names
    assert [file for file in files if not Path(file).is_relative_to(folder)] == []


def test_agent_gets_the_containers_variables_and_none_of_the_runners(folder):
    script = 'echo "home=$PYTHONHOME authorities=${SSL_CERT_FILE:-unset}"'
    log = python(folder, folder / "agent-runner", "--", "/bin/sh", "-c", script, PYTHONHOME="/its")
    assert "home=/its authorities=unset" in log


def test_runner_trusts_the_authorities_that_it_brings(folder):
    script = f"""if True:
        import jangar.runner.main, ssl
        jangar.runner.main.main = lambda: print(len(ssl.create_default_context().get_ca_certs()))
        exec(open("{folder}/agent-runner").read())
    """
    authorities = folder / "ca-certificates.crt"
    first, end, _ = authorities.read_text().partition("-----END CERTIFICATE-----\n")
    authorities.write_text(first + end)
    assert python(folder, "-c", script) == "1\n"
