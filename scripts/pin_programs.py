"""Pin the newest conda-forge packages that match the tables below, for each platform.

A pin is a path within the channel, a size and a SHA-256, so it holds for any mirror.
"""

import asyncio
import json
import sys
from pathlib import Path
from typing import Any

from rattler import BuildString, Gateway, GenericVirtualPackage, PackageName, Version, solve
from rattler.exceptions import SolverError

from jangar.dev.binaries import PINS
from jangar.dev.binaries.conda import PLATFORMS, channel
from jangar.dev.binaries.go import CONTROL_PLANE

#: For each entry of a pins file: its programs, and the specs of the packages that hold them.
Wanted = dict[str, tuple[list[str], list[str]]]

STACK: Wanted = {
    **{
        f"kubernetes-{version}": (
            [*CONTROL_PLANE, "kubectl"],
            [f"kubernetes-server {version}.*", f"kubernetes-client {version}.*", "etcd 3.*"],
        )
        for version in ("1.31", "1.34")
    },
    "helm": (["helm"], ["kubernetes-helm 4.*"]),
    "gitea": (["gitea"], ["gitea 1.25.*"]),
    "minio": (["minio"], ["minio-server 2025.*"]),
}
TESTS: Wanted = {
    "temporal": (["temporal"], ["temporalio-cli >=1.7,<2"]),
    "valkey-server": (["valkey-server"], ["valkey-server 9.*"]),
    "patchelf": (["patchelf"], ["patchelf 0.19.*"]),
    "nginx": (["nginx"], ["nginx 1.30.*"]),
}
FILES = {PINS: STACK, Path(__file__).parents[1] / "tests/support/pins.json": TESTS}

#: kubernetes-server depends on the kubelet's package, which is large and which no stack runs.
UNUSED = {"kubernetes-node"}
#: The oldest system that the pins must run on.
SYSTEM = [
    GenericVirtualPackage(PackageName(name), Version(version), BuildString("0"))
    for name, version in {"__unix": "0", "__linux": "4.18", "__glibc": "2.28"}.items()
]


async def pin(gateway: Gateway, specs: list[str], subdir: Any) -> list[dict[str, object]]:
    records = await solve(
        [channel()], specs, gateway, platforms=[subdir, "noarch"], virtual_packages=SYSTEM
    )
    pins = []
    for record in sorted(records, key=lambda record: record.file_name):
        if not (record.sha256 and record.size):
            sys.exit(f"The channel's index has no SHA-256 or no size for {record.file_name}.")
        if record.name.normalized not in UNUSED:
            path = f"{record.subdir}/{record.file_name}"
            pins.append({"path": path, "size": record.size, "sha256": record.sha256.hex()})
    return pins


async def pin_platforms(gateway: Gateway, name: str, specs: list[str]) -> dict[str, object]:
    packages: dict[str, object] = {}
    for subdir in PLATFORMS.values():
        try:
            packages[subdir] = await pin(gateway, specs, subdir)
        except SolverError as error:
            print(f"{name} is not pinned for {subdir}: {str(error).strip()}", file=sys.stderr)
    if not packages:
        sys.exit(f"The channel has {name} for no platform.")
    return packages


async def main() -> None:
    gateway = Gateway()
    for path, entries in FILES.items():
        pins = {
            name: {"programs": programs, "packages": await pin_platforms(gateway, name, specs)}
            for name, (programs, specs) in entries.items()
        }
        path.write_text(json.dumps(pins, indent=2) + "\n")


if __name__ == "__main__":
    asyncio.run(main())
