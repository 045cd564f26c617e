"""Finding the values that must be masked."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from jangar.runner.launch import Launch

#: This is Kubernetes' limit on the size of a Secret.
_MAX_SECRET_BYTES: Final = 1024 * 1024


def secret_values(launch: "Launch", warn: Callable[[str], None]) -> Iterator[bytes]:
    spec, env = launch.spec, launch.env
    for name in spec["maskEnv"]:
        yield from (os.fsencode(source.get(name, "")) for source in (env, spec["env"]))
    yield from nats_passwords(env)
    nats_files = [env[name] for name in ("NATS_CREDS", "NATS_KEY") if env.get(name)]
    for path in (*spec["maskPaths"], *nats_files):
        try:
            yield from values_under(Path(launch.paths.locate(path)))
        except OSError as error:
            warn(f"cannot read {path}, so its values are not masked: {error.strerror}")


def nats_passwords(env: Mapping[str, str]) -> Iterator[bytes]:
    for url in env.get("NATS_URL", "").split(","):
        login = url.rpartition("@")[0].rpartition("://")[2]
        yield os.fsencode(login.partition(":")[2] or login)


def values_under(path: Path) -> Iterator[bytes]:
    """Yields what a file holds, or each file of a mounted Secret. Raises `OSError`."""
    if not path.is_dir():
        with path.open("rb") as secret:
            yield secret.read(_MAX_SECRET_BYTES)
        return
    # The kubelet's own "..data" folders hold the same files again.
    for entry in path.iterdir():
        if not entry.name.startswith("..") and (entry.is_file() or entry.is_dir()):
            yield from values_under(entry)
