"""An MCP server with one tool, which tells what the server was started with.

As a program it serves stdio. `answer` also serves it over HTTP.
"""

import json
import os
import sys

TOOL = {
    "name": "describe",
    "description": "Describes the server.",
    "inputSchema": {"type": "object", "properties": {}},
}


def answer(request, description):
    if "id" not in request:
        return None
    version = request.get("params", {}).get("protocolVersion")
    server = {"name": "herd", "version": "1"}
    results = {
        "initialize": {
            "protocolVersion": version,
            "capabilities": {"tools": {}},
            "serverInfo": server,
        },
        "tools/list": {"tools": [TOOL]},
        "tools/call": {"content": [{"type": "text", "text": description}]},
        "ping": {},
    }
    head = {"jsonrpc": "2.0", "id": request["id"]}
    if request["method"] in results:
        return head | {"result": results[request["method"]]}
    return head | {"error": {"code": -32601, "message": "There is no such method."}}


if __name__ == "__main__":
    given = {
        "args": sys.argv[2:],
        "env": [os.environ.get(name) for name in ("PLAIN", "HERD_TOKEN")],
    }
    for line in sys.stdin:
        request = json.loads(line)
        if request.get("method") == "tools/call":
            with open(sys.argv[1], "w") as file:  # noqa: PTH123
                json.dump(given, file)
        if reply := answer(request, "The herd has 12 zebras."):
            print(json.dumps(reply), flush=True)
