"""Fetches the images of the work's issue through the operator, which holds the credential."""

import asyncio
import base64
from collections.abc import Mapping
from pathlib import Path

from jangar.comms.bus import BusError
from jangar.comms.contracts.runspec import RunnerSpec
from jangar.comms.nats import rpc
from jangar.runner.process.allowed_paths import AllowedPaths
from jangar.runner.tools.connection import ToolConnection


def fetch_images(spec: RunnerSpec, paths: AllowedPaths, env: Mapping[str, str]) -> list[str]:
    """Fills the images' input files. Returns a sentence for each that is removed instead."""
    return asyncio.run(_fetch_all(spec, paths, ToolConnection(env)))


async def _fetch_all(spec: RunnerSpec, paths: AllowedPaths, nats: ToolConnection) -> list[str]:
    warnings = []
    for index, name in enumerate(spec.get("images", ())):
        file = Path(paths.resolve(name))
        try:
            file.write_bytes(await _fetch(spec, index, nats))
        except (BusError, OSError) as error:
            file.unlink(missing_ok=True)
            warnings.append(f"The agent does not get the image {name}: {error}")
    await nats.close()
    return warnings


async def _fetch(spec: RunnerSpec, index: int, nats: ToolConnection) -> bytes:
    run, image = spec["agentRun"], b""
    while True:
        where = {"index": index, "offset": len(image)}
        reply = await rpc.call(
            await nats.client(), run["namespace"], run["uid"], rpc.IMAGE, **where
        )
        image += base64.b64decode(reply["data"])
        if len(image) >= reply["size"]:
            return image
