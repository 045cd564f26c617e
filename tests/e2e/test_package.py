"""Jangar as users install it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UV = shutil.which("uv", path=os.pathsep.join([str(ROOT / ".tools/bin"), *os.get_exec_path()]))


def sh(*command, cwd):
    environment = {"UV_SYSTEM_CERTS": "1", **os.environ}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # Each command would compile every library.
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """The checkout as it would be committed."""
    copy = tmp_path / "repository"
    for name in sh("git", "ls-files", "-zco", "--exclude-standard", cwd=ROOT).split("\0")[:-1]:
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    sh("git", "init", cwd=copy)
    sh("git", "add", ".", cwd=copy)
    sh("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m.", cwd=copy)
    return copy


@pytest.mark.slow
def test_package_from_git_runs_the_demo_and_the_wheel_is_the_same(repository, tmp_path):
    source = f"git+{repository.as_uri()}"
    sh(UV, "build", "--wheel", "--out-dir", tmp_path, cwd=repository)
    locked = sh(
        UV, "export", "--frozen", "--extra=dev", "--no-hashes", "--no-emit-project", cwd=ROOT
    )
    (tmp_path / "locked.txt").write_text(locked)
    sh(UV, "venv", "--python", sys.executable, "venv", cwd=tmp_path)
    wanted = f"jangar[dev] @ {source}"
    sh(UV, "pip", "install", "--python=venv", "--constraint=locked.txt", wanted, cwd=tmp_path)
    shutil.rmtree(repository)

    [installed] = tmp_path.glob("venv/lib/*/site-packages")
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name: wheel.read(name) for name in wheel.namelist() if "/RECORD" not in name}
    assert {name: (installed / name).read_bytes() for name in packed} == packed
    files = (path for path in (installed / "jangar").rglob("*") if path.is_file())
    assert {str(path.relative_to(installed)) for path in files} <= packed.keys()
    assert {"jangar/dev/binaries/pins.json", "jangar/dev/control-plane/go.mod"} <= packed.keys()

    shown = sh(tmp_path / "venv/bin/jangar", "demo", cwd=tmp_path)
    assert "The check passes now" in shown
    assert "Succeeded" in shown
    assert sh(tmp_path / "venv/bin/kubectl-jangar", "crds", cwd=tmp_path).count("\nkind: ") >= 6
    init = ("init", "--print", "--agent=codex", "--repo=https://github.com/acme/shop")
    assert "binary: codex" in sh(tmp_path / "venv/bin/jangar", *init, cwd=tmp_path)


def test_help_loads_none_of_the_heavy_libraries():
    script = "import sys; from jangar.cli.app import build_app; build_app(); print(*sys.modules)"
    loaded = set(sh(sys.executable, "-c", script, cwd=ROOT).split())
    assert "typer" in loaded
    assert not loaded & {"aiohttp", "kopf", "kubernetes", "nats", "psycopg", "pydantic"}
