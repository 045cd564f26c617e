"""Listing a run's artifacts, and downloading one."""

import codecs
import json
import os
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from jangar.cli.api.client import Api, run_path
from jangar.cli.api.models import ApiArtifact
from jangar.cli.output import print_table
from jangar.cli.terminal import plain, progress
from jangar.errors import JangarError


async def show_artifacts(api: Api, namespace: str, run: str, *, as_json: bool) -> None:
    response = await api.get(run_path(namespace, run, "artifacts"))
    artifacts = [ApiArtifact.from_json(each) for each in response["artifacts"]]
    if as_json:
        for artifact in artifacts:
            print(json.dumps(artifact.body))
    elif artifacts:
        rows = [[each.name, each.size, each.error or each.url] for each in artifacts]
        print_table([["NAME", "BYTES", "NOTE"], *rows])
    else:
        progress(f'The run "{run}" has no artifacts.')


async def download(api: Api, namespace: str, run: str, name: str, to: Path | None) -> None:
    async with api.open("GET", run_path(namespace, run, "artifacts", name)) as response:
        chunks = response.content.iter_any()
        if to and str(to) != "-":
            await _save(chunks, to / Path(name).name if to.is_dir() else to)
        elif sys.stdout.isatty():
            await _print_as_text(chunks)
        else:
            async for chunk in chunks:
                sys.stdout.buffer.write(chunk)


async def _print_as_text(chunks: AsyncIterator[bytes]) -> None:
    decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")
    async for chunk in chunks:
        print(plain(decoder.decode(chunk)), end="")
    print(decoder.decode(b"", final=True), end="")


async def _save(chunks: AsyncIterator[bytes], file: Path) -> None:
    """Writes to a temporary file first, so that a failed download leaves `file` unchanged."""
    if file.exists() and not file.is_file():
        raise JangarError(f"{file} is not a regular file: leave out --to, and redirect stdout")
    partial_file = file.with_name(f".jangar-{os.getpid()}.part")
    try:
        with partial_file.open("wb") as stream:
            async for chunk in chunks:
                stream.write(chunk)
        partial_file.replace(file)
    except OSError as error:
        raise JangarError(f"cannot save {file}: {error.strerror or error}") from error
    finally:
        partial_file.unlink(missing_ok=True)
    progress(f"Saved {file}")
