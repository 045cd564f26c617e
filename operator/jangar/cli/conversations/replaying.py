"""Asks the API to ingest messages again, a part of the stream at a time."""

from jangar.cli.api.client import Api
from jangar.cli.terminal import plain


async def replay_messages(
    api: Api, namespace: str, *, name: str | None, uid: str | None, everywhere: bool
) -> None:
    read = stored = 0
    start = 1
    while start:
        query = {"namespace": None if everywhere else namespace, "name": name, "uid": uid}
        step = await api.call("POST", "/replay", {**query, "start": start})
        read, stored, start = read + step["read"], stored + step["stored"], step["next"]
    scope = "all namespaces" if everywhere else "/".join(filter(None, (namespace, name)))
    print(plain(f"{scope}: {read} read from the stream, {stored} stored"))
