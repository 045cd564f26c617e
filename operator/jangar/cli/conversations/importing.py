"""Sending a log's messages to the API, in portions that it takes."""

import json
from collections.abc import Iterator, Mapping

from jangar.cli.api.client import Api, run_path
from jangar.cli.conversations.log_files import LogLine, LogPosition
from jangar.cli.terminal import plain, progress
from jangar.errors import JangarError
from jangar.web.protocol import MAX_IMPORT_BYTES, MAX_IMPORT_MESSAGES

_PORTION_BYTES = MAX_IMPORT_BYTES - 2**16


async def import_log(api: Api, namespace: str, log: Mapping[LogPosition, list[LogLine]]) -> None:
    """`namespace` is for the conversations that name none."""
    refusals: list[str] = []
    for place, lines in log.items():
        assert place.name
        home = place.namespace or namespace
        stored, duplicates, after = 0, 0, None
        for portion in _portions(lines, refusals):
            body = {"messages": [line.message for line in portion], "after": after}
            path = run_path(home, place.name, "messages")
            answer = await api.call("POST", path, {"uid": place.uid}, body)
            stored, duplicates = stored + answer["stored"], duplicates + answer["duplicates"]
            refusals += (f"{portion[r['index']].where}: {r['cause']}" for r in answer["refused"])
            after = answer["end"]
        print(plain(f"{home}/{place.name}: {stored} stored, {duplicates} already there"))
    for refusal in refusals:
        progress(refusal)
    if refusals:
        raise JangarError(f"{len(refusals)} of the messages could not be stored")


def _portions(lines: list[LogLine], refusals: list[str]) -> Iterator[list[LogLine]]:
    portion: list[LogLine] = []
    total = 0
    for line in lines:
        if (size := len(json.dumps(line.message))) > _PORTION_BYTES:
            refusals.append(f"{line.where}: it is over {MAX_IMPORT_BYTES >> 20} MiB")
            continue
        if len(portion) == MAX_IMPORT_MESSAGES or total + size > _PORTION_BYTES:
            yield portion
            portion, total = [], 0
        portion.append(line)
        total += size
    if portion:
        yield portion
