"""A chat bridge whose chat is your terminal: bridge.py NAMESPACE

Type `RUN some words`, or an Agent's name in place of the run's. For a real chat, call `pass_on`
from its webhook, and post to it in `show`. Needs nats-py[nkeys], NATS_URL, and in NATS_CREDS the
file from `jangar credentials bridge terminal -n NAMESPACE -o FILE`.
"""

import asyncio
import base64
import json
import os
import sys
from pathlib import Path

import nats

CHANNEL = "terminal"


async def pass_on(client, namespace, user, line):
    # Jangar believes a bridge. This is the place to check who may write to which run.
    to, _, text = line.strip().partition(" ")
    message = json.dumps({"to": to, "from": user, "text": text}).encode()
    try:
        reply = await client.request(f"jangar.inbound.{namespace}.{CHANNEL}", message, timeout=20)
        answer = json.loads(reply.data)
    except nats.errors.Error:
        answer = {"error": "Jangar does not answer"}
    print(f"({answer.get('error') or 'sent to ' + ', '.join(answer['runs'])})", flush=True)


async def show(message):
    said = json.loads(message.data)
    text = "".join(c for c in f"{said['run']}: {said['text']}" if c.isprintable() or c == "\n")
    print(text, flush=True)


def signing_in(creds):
    """Answers may reach these credentials only under their user's public key."""
    if not creds:
        return {}
    jwt = Path(creds).read_text().splitlines()[1]
    user = json.loads(base64.urlsafe_b64decode(jwt.split(".")[1] + "=="))["sub"]
    return {"user_credentials": creds, "inbox_prefix": f"_INBOX.{user}"}


async def main(namespace):
    options = signing_in(os.environ.get("NATS_CREDS"))
    async with await nats.connect(os.environ["NATS_URL"], **options) as client:
        await client.subscribe(f"jangar.outbound.{namespace}.{CHANNEL}", cb=show)
        while line := await asyncio.to_thread(sys.stdin.readline):
            await pass_on(client, namespace, os.environ.get("USER", "someone"), line)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    asyncio.run(main(sys.argv[1]))
