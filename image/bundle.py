"""Builds an agent-runner that needs nothing of the image that it runs in: bundle.py FOLDER

The folder gets this Python, its standard library, the runner's packages, a git for checkpoints, and
every shared library that they load, down to libc and the loader. An executable names its loader by
an absolute path, so the folder works only at /jangar/runner. Needs git, ldd and patchelf.
"""

import py_compile
import re
import shutil
import ssl
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from fnmatch import fnmatch
from importlib.util import find_spec
from pathlib import Path

from jangar.runtimes.job.pod.containers import RUNNER_FOLDER

JANGAR_PARTS = ("__init__.py", "clock.py", "errors.py", "comms", "network", "runner")
#: nats-py, and what it signs with when it has a credentials file.
PACKAGES = ("nats", "nkeys", "nacl", "_cffi_backend")
#: The large parts of the standard library that the runner has no use for.
EXCLUDED = (
    *("site-packages", "dist-packages", "sitecustomize.py", "config-*", "lib-dynload"),
    *("test", "tests", "unittest", "doctest.py", "pdb.py", "pydoc*", "_test*", "xx*", "_xx*"),
    *("idlelib", "tkinter", "_tkinter.*", "turtle*", "curses", "_curses*", "readline.*"),
    *("distutils", "ensurepip", "lib2to3", "venv", "xml", "xmlrpc", "wsgiref", "pyexpat.*"),
    *("_elementtree.*", "dbm", "_dbm.*", "_gdbm.*", "nis.*", "_codecs_*", "_pydecimal.py"),
)


def bundle(folder: Path) -> None:
    modules = folder / "modules"
    for source, name in _modules():
        if source.suffix == ".so":
            _copy(source, modules / name)
        else:
            _compile(source, modules, name)
    # With this file Python takes its path from nowhere else: no variable, and no site-packages.
    (folder / "python._pth").write_text("modules\n")
    git = shutil.which("git") or sys.exit("git was not found: install it")
    programs = {"python": Path(sys.executable).resolve(), "git": Path(git)}
    _link(programs, sorted(modules.rglob("*.so")), folder)
    _copy(_ca_bundle(), folder / "ca-certificates.crt")

    entry = folder / "agent-runner"
    script = Path(__file__).with_name("agent-runner.py").read_text()
    entry.write_text(f"#!{RUNNER_FOLDER}/python -IBXutf8\n{script}")
    entry.chmod(0o755)


def _modules() -> Iterator[tuple[Path, Path]]:
    """Each source file and extension, with its place on the import path."""
    for root in (Path(sysconfig.get_path("stdlib")), Path(sysconfig.get_config_var("DESTSHARED"))):
        yield from _files_under(root, root, EXCLUDED)
    jangar = _package_path("jangar")
    for part in JANGAR_PARTS:
        yield from _files_under(jangar / part, jangar.parent)
    for package in map(_package_path, PACKAGES):
        yield from _files_under(package, package.parent)


def _files_under(
    path: Path, root: Path, excluded: tuple[str, ...] = ()
) -> Iterator[tuple[Path, Path]]:
    if path.is_dir():
        for child in sorted(path.iterdir()):
            if not any(fnmatch(child.name, pattern) for pattern in excluded):
                yield from _files_under(child, root, excluded)
    elif path.suffix in (".py", ".so"):
        yield path, path.relative_to(root)


def _package_path(name: str) -> Path:
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        sys.exit(f"{name} is not installed for {sys.executable}")
    return Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)


def _compile(source: Path, modules: Path, name: Path) -> None:
    """Bytecode alone: every pod copies the folder, so it should be small."""
    target = (modules / name).with_suffix(".pyc")
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    py_compile.compile(str(source), str(target), str(name), True, invalidation_mode=unchecked)


def _link(programs: dict[str, Path], extensions: list[Path], folder: Path) -> None:
    """Copy the programs and their shared libraries, and make the copies look there first."""
    lib = folder / "lib"
    loader = Path(_run("patchelf", "--print-interpreter", programs["python"]).strip())
    # The originals are asked, as Python may find libpython by a path relative to itself.
    listing = _run("ldd", *programs.values(), *extensions)
    if missing := re.findall(r"(\S+) => not found", listing):
        sys.exit(f"these shared libraries are missing: {', '.join(sorted(set(missing)))}")
    found = {name: Path(path) for name, path in re.findall(r"(\S+) => (/\S+)", listing)}
    # glibc loads this one itself, when a thread outlives the interpreter.
    found["libgcc_s.so.1"] = found["libc.so.6"].with_name("libgcc_s.so.1")
    libraries = [_copy(path, lib / Path(name).name) for name, path in found.items()]
    _copy(loader, lib / loader.name)

    # An executable's RPATH comes before LD_LIBRARY_PATH, and holds for all that it loads,
    # but for a library with a path of its own.
    for each in (*libraries, *extensions):
        if _run("patchelf", "--print-rpath", each).strip():
            _run("patchelf", "--remove-rpath", each)
    for name, source in programs.items():
        program = _copy(source, folder / name)
        _run("patchelf", "--force-rpath", "--set-rpath", f"{RUNNER_FOLDER}/lib", program)
        _run("patchelf", "--set-interpreter", f"{RUNNER_FOLDER}/lib/{loader.name}", program)


def _ca_bundle() -> Path:
    if file := ssl.get_default_verify_paths().cafile:
        return Path(file)
    sys.exit("no certificate authorities were found: install ca-certificates")


def _copy(source: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(source, target))


def _run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


if __name__ == "__main__":
    bundle(Path(sys.argv[1]))
