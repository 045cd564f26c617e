"""Sends a log's messages to the API, in batches that stay within the API's limits."""

import json
from collections.abc import Iterator, Mapping

from jangar.cli.api.client import Api, run_path
from jangar.cli.conversations.log_files import ConversationId, LogLine
from jangar.cli.terminal import plain, progress
from jangar.errors import JangarError
from jangar.json_size import has_more_values, most_values
from jangar.web.protocol import MAX_BODY_VALUES, MAX_IMPORT_BYTES, MAX_IMPORT_MESSAGES

_BATCH_BYTES = MAX_IMPORT_BYTES - 2**16
_BATCH_VALUES = MAX_BODY_VALUES - 10


async def import_log(api: Api, namespace: str, log: Mapping[ConversationId, list[LogLine]]) -> None:
    """Stores each conversation. Those that name no namespace go into `namespace`."""
    errors: list[str] = []
    for conversation, lines in log.items():
        assert conversation.name
        target_namespace = conversation.namespace or namespace
        stored, duplicates, after = 0, 0, None
        for batch in _batches(lines, errors):
            body = {"messages": [line.message for line in batch], "after": after}
            path = run_path(target_namespace, conversation.name, "messages")
            response = await api.call("POST", path, {"uid": conversation.uid}, body)
            stored, duplicates = stored + response["stored"], duplicates + response["duplicates"]
            errors += (f"{batch[r['index']].location}: {r['cause']}" for r in response["refused"])
            after = response["end"]
        print(
            plain(
                f"{target_namespace}/{conversation.name}: "
                f"{stored} stored, {duplicates} already there"
            )
        )
    for error in errors:
        progress(error)
    if errors:
        raise JangarError(f"{len(errors)} of the messages could not be stored")


def _batches(lines: list[LogLine], errors: list[str]) -> Iterator[list[LogLine]]:
    batch: list[LogLine] = []
    total = values = 0
    for line in lines:
        text = json.dumps(line.message).encode()
        if (size := len(text)) > _BATCH_BYTES:
            errors.append(f"{line.location}: it is over {MAX_IMPORT_BYTES >> 20} MiB")
            continue
        if has_more_values(text, _BATCH_VALUES):
            errors.append(f"{line.location}: it has over {MAX_BODY_VALUES:,} JSON values")
            continue
        own_values = min(most_values(text), _BATCH_VALUES)
        is_full = total + size > _BATCH_BYTES or values + own_values > _BATCH_VALUES
        if len(batch) == MAX_IMPORT_MESSAGES or is_full:
            yield batch
            batch, total, values = [], 0, 0
        batch.append(line)
        total, values = total + size, values + own_values
    if batch:
        yield batch
